import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference():
    """The folder of outside cases with known answers, which the repository does not hold."""
    folder = os.environ.get("GRIDHORIZON_REFERENCE")
    if not folder:
        pytest.skip("set GRIDHORIZON_REFERENCE to the folder of reference cases")
    if not Path(folder).is_dir():
        pytest.fail(f"GRIDHORIZON_REFERENCE is {folder}, which is not a folder")
    return Path(folder).resolve()
