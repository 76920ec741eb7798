"""The settings of a saved fit name its own files without a path, so that the folder can move."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

MARK = ".saved-by-kode"
COPIES = {"edges": "prior.tsv", "known": "known.txt"}
"""The folder's own files, by their keys in the section `prior`."""


def with_paths(layer: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A layer that was read from `folder`, with whole paths if a fit was saved there."""
    prior = layer.get("prior")
    if not (isinstance(prior, Mapping) and (folder / MARK).exists()):
        return dict(layer)
    own = {key: folder.absolute() / name for key, name in COPIES.items() if prior.get(key) == name}
    return {**layer, "prior": {**prior, **{key: str(path) for key, path in own.items()}}}
