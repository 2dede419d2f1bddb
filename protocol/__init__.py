"""What two phones agree on: keys, messages and update rules. No I/O, clock or global randomness."""
