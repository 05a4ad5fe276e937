"""Linear algebra on one thread."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _controller() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (SciPy's own BLAS can be limited only once it is loaded)

    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """Our matrices are small: more threads stall on a busy machine, and a sum must not depend on how it was shared."""
    return _controller().limit(limits=1)
