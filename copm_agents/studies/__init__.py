"""Grids of runs: planning them, running them anywhere, resuming, and paired statistics."""
