"""Laying a fault at the door of the plugin that caused it."""

import traceback
from pathlib import Path

from kode_pipeline.errors import InputError, PluginError


def cause(error: BaseException) -> str:
    """An exception in one line, with the place where it was raised."""
    if isinstance(error, InputError):
        return str(error).rstrip(".")
    text = " ".join(f"{type(error).__name__}: {error}".split()).rstrip(":.")
    frames = traceback.extract_tb(error.__traceback__)
    # A syntax error names its own place, and an import is raised deep within importlib.
    if not frames or isinstance(error, ImportError | SyntaxError):
        return text
    return f"{text} ({Path(frames[-1].filename).name}, line {frames[-1].lineno})"


def failed(label: str, error: BaseException) -> BaseException:
    """What to raise when a plugin raised. Lack of memory stays what it is, so that jobs retry."""
    if isinstance(error, MemoryError):
        return error
    return PluginError(f"{label} failed: {cause(error)}.")
