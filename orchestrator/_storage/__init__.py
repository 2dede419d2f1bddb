"""Folders of results: what is written, whose each file is, and what went into it."""
