"""Worlds: who meets whom, and who is truly infected. `registry` finds one by name."""
