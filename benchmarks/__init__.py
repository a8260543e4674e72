"""Timings of piim, as ratios taken in one run. `make bench` runs them all."""
