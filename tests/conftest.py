import os
import signal
from contextlib import contextmanager
from pathlib import Path

import pytest

PLAIN_LIMIT_S = 4


@pytest.hookimpl(wrapper=True)
def pytest_runtest_setup():
    with _plain_python_limit():
        return (yield)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    with _plain_python_limit():
        return (yield)


@contextmanager
def _plain_python_limit():
    """Cut short the tests that take hours without compilation. `make coverage` runs them compiled first."""
    if os.environ.get("NUMBA_DISABLE_JIT") != "1":
        yield
        return
    signal.signal(signal.SIGVTALRM, lambda *_: pytest.skip("too slow without compiled kernels"))
    signal.setitimer(signal.ITIMER_VIRTUAL, PLAIN_LIMIT_S)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)


@pytest.fixture(scope="session")
def data():
    """The folder of real prices, weather and measurements, which the project does not ship."""
    folder = Path(os.environ.get("COMMFLEX_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no real data here; set COMMFLEX_DATA to the folder that holds it")
    return folder
