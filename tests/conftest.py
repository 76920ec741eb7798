import os
from pathlib import Path

import pytest

from kode_pipeline import systems

ROOT = Path(__file__).parent.parent


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data files. Without it a test skips, except in CI."""
    folder = Path(os.environ.get("KODE_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop(f"no public data in {folder}; set KODE_DATA")
    return folder


@pytest.fixture(scope="session")
def enzyme():
    return systems.example("enzyme", seed=3, experiments=6)


@pytest.fixture(scope="session")
def enzyme_fit(enzyme):
    from kode_pipeline import KernelODE

    return KernelODE().fit(enzyme.data)
