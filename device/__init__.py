"""One phone: a synchronous core, its saved state, and the trio task that drives it."""
