import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def outside():
    """The folder of public data, which is not part of the repository."""
    folder = os.environ.get("EDP_OUTSIDE_DATA")
    if not folder:
        pytest.skip("set EDP_OUTSIDE_DATA to the folder of public data (see docs/architecture.md)")
    return Path(folder)
