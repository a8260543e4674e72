"""Conditions on Γ that need an iteration around the fast solve."""
