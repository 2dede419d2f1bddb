"""The mailbox and the relay as real services, and their client. They read only a frame's address."""
