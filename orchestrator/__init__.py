"""Runs a scenario: the day loop, the engines, results and the command line."""
