"""From what users type or store to the solver's `Data`."""
