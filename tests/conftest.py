import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir():
    """The folder of public data sets, which are not part of the project."""
    folder = os.environ.get("ANOMRANK_DATA")
    if not folder:
        pytest.skip("ANOMRANK_DATA is not set to the folder of public data sets")
    return Path(folder)
