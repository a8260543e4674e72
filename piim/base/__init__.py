"""What every folder shares: array types, errors, threads, tables and whole-file writes."""
