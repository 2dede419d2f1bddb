"""Version 2 again, for large runs: one call serves all of a phone's frames, with no Python between them.

`_v2` defines the protocol, and this gives the same bytes.

    channels.py                 what a phone calls
    links.py frames.py          kernels over the flat links, and their layout
    encounters.py meeting.py    the same for meetings, with noise.py
    sodium.py spans.py          how kernels call libsodium, and stay inside their buffers
"""
