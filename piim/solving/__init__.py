"""From a `Problem` to a `Solution`: on one grid, to a tolerance, or on a sequence of grids."""
