import os
import shutil
from collections import Counter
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


@pytest.fixture(scope="module")
def browser():
    """Playwright's handle on the Chromium on PATH. Its event loop must not outlive the module."""
    chromium = shutil.which("chromium")
    if not chromium:
        pytest.skip("chromium is not on PATH")
    from playwright.sync_api import sync_playwright

    offline = ["--disable-quic", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu", *offline])
        yield browser
        browser.close()


def pytest_collection_modifyitems(items):
    """The longest files go first, so that no worker is left idle at the end."""
    long = ("test_serve.py", "test_workers.py", "test_prefect.py", "test_surroundings.py", "test_resume.py")
    counts = Counter(item.path for item in items)
    items.sort(key=lambda item: (item.path.name not in long, -counts[item.path]))
