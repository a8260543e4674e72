"""Level sets and curves, each as the `Surface` that the core asks for."""
