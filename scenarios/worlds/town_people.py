"""Who lives in the town: households and ages, with the United Kingdom figures that OpenABM-Covid19 uses."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from .. import chance

_SIZE_SHARES = (0.27, 0.36, 0.16, 0.15, 0.04, 0.02)
"""Share of households with one to six members."""
_DECADE_SHARES = np.array(
    [
        [0.0003, 0.0054, 0.0754, 0.1096, 0.1164, 0.1490, 0.1608, 0.1800, 0.2031],
        [0.0290, 0.0314, 0.1242, 0.0985, 0.0842, 0.1688, 0.2197, 0.1729, 0.0713],
        [0.1365, 0.1172, 0.1771, 0.1571, 0.1389, 0.1617, 0.0690, 0.0294, 0.0132],
        [0.2181, 0.1887, 0.1302, 0.1618, 0.1735, 0.0960, 0.0192, 0.0083, 0.0043],
        [0.2289, 0.2395, 0.1241, 0.1449, 0.1458, 0.0756, 0.0243, 0.0097, 0.0073],
        [0.2222, 0.2451, 0.1303, 0.1322, 0.1157, 0.0881, 0.0262, 0.0277, 0.0123],
    ]
)
"""The age mix in households of each size."""

CHILD, ADULT, ELDERLY = 0, 1, 2
_CLASS_OF_DECADE = np.array([CHILD] * 2 + [ADULT] * 5 + [ELDERLY] * 2, np.int8)


@dataclass(frozen=True)
class Residents:
    households: NDArray[np.int32]
    """Each person's household. The numbers rise, so housemates are adjacent."""
    decades: NDArray[np.int8]

    @classmethod
    def draw(cls, seed: int, people: int) -> Self:
        """Ages are independent given the household's size. The last household is cut to fit."""
        generator = chance.generator(seed, "residents")
        sizes = 1 + generator.choice(len(_SIZE_SHARES), people, p=_SIZE_SHARES)
        needed = int(np.searchsorted(sizes.cumsum(), people)) + 1
        households = np.repeat(np.arange(needed, dtype=np.int32), sizes[:needed])[:people]
        own_size = np.bincount(households)[households]
        decades = np.empty(people, np.int8)
        for size, shares in enumerate(_DECADE_SHARES, start=1):
            members = np.flatnonzero(own_size == size)
            decades[members] = generator.choice(len(shares), len(members), p=shares / shares.sum())
        return cls(households, decades)

    def __len__(self) -> int:
        return len(self.households)

    def age_classes(self) -> NDArray[np.int8]:
        """CHILD (0-19), ADULT (20-69) or ELDERLY."""
        return _CLASS_OF_DECADE[self.decades]
