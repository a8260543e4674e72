"""Functions of the coordinates: series, polynomials, expression graphs and samples."""
