"""A small run on the real stack: each phone, the radio and each server in a process of its own.

`engine` conducts them from the ordinary day loop. `keeper` forks and ends them, and never holds the world.
"""
