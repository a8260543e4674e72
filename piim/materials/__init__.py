"""Two materials: an iteration around the fast solve. `iteration` has the equation."""
