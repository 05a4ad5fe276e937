import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of real prices, weather and measurements, which the project does not ship."""
    folder = Path(os.environ.get("COMMFLEX_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no real data here; set COMMFLEX_DATA to the folder that holds it")
    return folder
