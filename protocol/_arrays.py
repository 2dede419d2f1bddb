"""The types of numpy arrays that the protocol passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Bytes = NDArray[np.uint8]
Integers = NDArray[np.int64]
Records = Any
"""A structured array."""
Record = Any
"""One element of a structured array. Kernels reach its fields as attributes."""
