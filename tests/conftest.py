import gc
import os
import shutil
import warnings
from dataclasses import dataclass
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings
from playwright.sync_api import expect, sync_playwright

from benchmarks.chromium import launch_chromium
from mirrorfix_app.cli import main

ROOT = Path(__file__).resolve().parents[1]

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=50,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data():
    """The folder of measured and third-party data, which is not part of the project."""
    folder = Path(os.environ.get("MIRRORFIX_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip(f"no test data in {folder}; set MIRRORFIX_DATA")
    return folder


@pytest.fixture(scope="module")
def browser():
    if not shutil.which("chromium"):
        pytest.skip("chromium is not on PATH")
    expect.set_options(timeout=30_000)
    with sync_playwright() as playwright:
        yield launch_chromium(playwright)


@pytest.fixture
def no_leaks():
    """Fail a test that leaves a file or a socket for the garbage collector to close."""
    gc.collect()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", ResourceWarning)
        yield
        gc.collect()
    assert not [str(each.message) for each in caught if each.category is ResourceWarning]


@dataclass
class Outcome:
    status: int
    out: str
    err: str


@pytest.fixture
def cli(capfd):
    """Run a `mirrorfix` command in this process."""

    def run(*args):
        capfd.readouterr()
        with pytest.raises(SystemExit) as ending:
            main([str(arg) for arg in args])
        return Outcome(ending.value.code or 0, *capfd.readouterr())

    return run
