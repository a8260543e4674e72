"""Files and pictures of solutions. They take plain arrays."""
