"""The simulated radio: it carries, frames, counts and loses opaque bytes."""
