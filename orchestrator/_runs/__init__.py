"""Carrying out runs and comparisons: the checks before them, processes and ranks."""
