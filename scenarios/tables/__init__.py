"""Reads people's own contact and test tables."""
