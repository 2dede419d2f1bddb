"""The day loop, and the parties in it that are not phones."""
