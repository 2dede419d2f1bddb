"""The `[world]` keys of the `town` and `openabm` worlds."""

from ..section import Section


class TownOptions(Section):
    pass
