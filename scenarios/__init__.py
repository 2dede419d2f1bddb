"""What is simulated: the scenario schema, the worlds and the readers of contact tables."""
