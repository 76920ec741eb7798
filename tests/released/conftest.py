import shutil

import pytest

from tests.plugins.conftest import site
from tests.released.release import FIRST, ROOT, SECOND

__all__ = ["site"]


def _enter_copy(release, tmp_path, monkeypatch):
    copy = shutil.copytree(release, tmp_path / release.name)
    monkeypatch.chdir(copy)
    return copy


@pytest.fixture
def first(tmp_path, monkeypatch):
    """A copy of release 0.1.0's folder, as the working directory."""
    return _enter_copy(FIRST, tmp_path, monkeypatch)


@pytest.fixture
def second(tmp_path, monkeypatch):
    """The same of release 0.2.0."""
    return _enter_copy(SECOND, tmp_path, monkeypatch)


@pytest.fixture
def plugins(site):
    """The user's plugin and the packages in plugins/, installed."""
    for source in [FIRST / "user" / "third_party.py", *ROOT.glob("plugins/*/kode_*.py")]:
        site.install(source.stem.replace("_", "-"), source.read_text(encoding="utf-8"))
