"""The language of written equations: reading it, checking it against data, and evaluating it."""

from kode_pipeline.model.language.parser import parse
from kode_pipeline.model.language.scheme import Reaction, Scheme, to_text

__all__ = ["Reaction", "Scheme", "parse", "to_text"]
