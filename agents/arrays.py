"""Names for array types, and the record arrays that kernels work on."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Records = Any
"""A row for each device. Kernels read `records[i].field`; Python reads the column `records["field"]`."""
Record = Any
"""One row of `Records`."""


def record_type(floats: str, ints: str = "", flags: str = "", **vectors: int) -> np.dtype[Any]:
    """Return the type of a record array from field names, separated by spaces, and the lengths of vector fields."""
    fields: list[Any] = [(name, "f8") for name in floats.split()]
    fields += [(name, "f8", (length,)) for name, length in vectors.items()]
    fields += [(name, "i8") for name in ints.split()]
    fields += [(name, "?") for name in flags.split()]
    return np.dtype((np.record, np.dtype(fields, align=True)))
