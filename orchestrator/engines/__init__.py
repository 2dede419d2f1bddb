"""Two ways to run the protocol: encrypted phones, and flat arrays."""
