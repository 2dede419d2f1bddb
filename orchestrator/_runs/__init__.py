"""Whose the files in a folder of results are, and what went into them."""
