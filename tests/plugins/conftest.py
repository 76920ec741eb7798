import sys
import textwrap
from importlib import invalidate_caches

import pytest

from kode_pipeline.plugins.discovery import discover


class Site:
    """A folder on Python's path, into which a test puts throw-away packages."""

    def __init__(self, folder):
        self.folder = folder

    def install(self, package, source, version="1.0", others=None, recorded=False):
        """The module is named after the package; `others` maps more file names to their text."""
        module = package.replace("-", "_")
        files = {f"{module}.py": source} if source is not None else {}
        files |= others or {}
        info = {
            "METADATA": f"Metadata-Version: 2.1\nName: {package}\nVersion: {version}\n",
            "entry_points.txt": f"[kode_pipeline]\nmain = {module}\n",
            "RECORD": "".join(f"{name},,\n" for name in files if recorded),
        }
        files |= {f"{module}.dist-info/{name}": text for name, text in info.items()}
        for name, text in files.items():
            (self.folder / name).parent.mkdir(exist_ok=True)
            (self.folder / name).write_text(textwrap.dedent(text))
        self.forget()

    def forget(self):
        """As in a new process."""
        for name, module in list(sys.modules.items()):
            if str(vars(module).get("__file__")).startswith(str(self.folder)):
                del sys.modules[name]
        invalidate_caches()
        discover.cache_clear()


@pytest.fixture
def site(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    made = Site(tmp_path)
    yield made
    made.forget()
