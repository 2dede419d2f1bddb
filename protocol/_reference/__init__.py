"""A phone in plain Python, written to be read beside docs/protocol.md. It is slow, and uses no kernel.

    phone.py        A day, After a restart: the events a phone is given. Start here
    knowledge.py    what a phone keeps: links, shared days and its own results
    version2.py     Keys, Frames and Meeting, by way of protocol/_v2
    version1.py     the same for docs/protocol-v1.md, with its decoys
    messages.py     Messages: the payload, and how each kind writes its numbers
    exchange.py     Receiving, Sending, Sending on change
    schedule.py     Cover traffic: who sends in a round
    proofs.py       Proofs
    methods.py      the table of methods
    tracing.py      Tracing
    exposure.py     Exposure
    mean_field.py   Mean field
    bp_own.py       Belief propagation: Own evidence, The prior
    bp.py           Belief propagation: The posterior, The message
    bp_matrix.py    the paper's whole matrix
    saves.py        the phone's state as checksummed bytes

A property test holds the compiled phone to this one.
"""
