"""Protocol version 1: keys, meetings and frames."""
