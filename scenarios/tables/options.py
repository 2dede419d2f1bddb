"""The `[world]` keys that say how to read a recording."""

from ..section import Section


class RecordingOptions(Section):
    file: str = ""
    """`recorded`: the contact table, relative to the scenario file."""
