"""Names for the types that grid code passes around."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Phasors = NDArray[np.complex128]
Net = Any
"""A pandapower network, whose tables are attributes that come into being at run time."""
