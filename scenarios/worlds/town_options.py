"""The `[world]` keys of the `town` and `openabm` worlds."""

from typing import Literal

from ..section import Section


class TownOptions(Section):
    occupation: Literal["uneven", "regular"] = "uneven"
    """`town`: the number of colleagues varies widely, as in the paper's runs, or is nearly the same for
    everyone in a network."""
    openabm_parameters: str = ""
    """`openabm`: OpenABM's parameter table, relative to the scenario file. Its first row is used."""
    openabm_households: str = ""
    """`openabm`: OpenABM's table of household age compositions, relative to the scenario file."""
