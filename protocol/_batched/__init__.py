"""The wire protocols again, for large runs: one call serves all of a phone's frames, with no Python between.

`_v1` and `_v2` define the protocols, and this gives the same bytes.

    channels.py version1.py     what a phone calls, in version 2 and in version 1
    links.py frames.py          version 2's links as flat tables, and its frames
    encounters.py meeting.py    the same for its meetings, with noise.py and tokens.py
    batches.py payloads.py      the form of a batch, and a message's msgpack
    sodium.py shake.py          how kernels call libsodium and OpenSSL
    spans.py                    how they stay inside their buffers
"""
