"""Meetings over a real Bluetooth stack. Only `sizes` and `fragments` work without the extra `rehearse`."""
