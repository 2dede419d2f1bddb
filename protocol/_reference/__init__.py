"""A phone in plain Python, written to be read beside docs/protocol.md. It is slow, and uses no kernel.

    phone.py        A day, After a restart: the events a phone is given. Start here
    knowledge.py    what a phone keeps: links, shared days and its own results
    version1.py     Keys, Frames, Meeting, and the decoys of Cover traffic
    messages.py     Messages: the payload, and how each kind writes its numbers
    exchange.py     Receiving, Sending, Sending on change
    methods.py      the table of methods
    tracing.py      Tracing
    mean_field.py   Mean field
    bp_own.py       Belief propagation: Own evidence, The prior
    bp.py           Belief propagation: The posterior, The message
    bp_matrix.py    the paper's whole matrix
    saves.py        the phone's state as checksummed bytes

A property test holds the compiled phone to this one.
"""
