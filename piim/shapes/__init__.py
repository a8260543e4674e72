"""Curves, samples and opaque callables, each as a node of an expression graph."""
