import shutil

import pytest

from tests.plugins.conftest import site
from tests.released.release import RELEASE, ROOT

__all__ = ["site"]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A copy of the release's folder, as the working directory."""
    copy = shutil.copytree(RELEASE, tmp_path / "release")
    monkeypatch.chdir(copy)
    return copy


@pytest.fixture
def plugins(site):
    """The user's plugin and the packages in plugins/, installed."""
    for source in [RELEASE / "user" / "third_party.py", *ROOT.glob("plugins/*/kode_*.py")]:
        site.install(source.stem.replace("_", "-"), source.read_text(encoding="utf-8"))
