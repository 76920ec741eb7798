"""The language of written equations: reading it, checking it against data, and evaluating it."""

from kode_pipeline.model.language.binding import Binding, bind
from kode_pipeline.model.language.description import describe
from kode_pipeline.model.language.parser import parse
from kode_pipeline.model.language.scheme import Reaction, Scheme, to_text
from kode_pipeline.model.language.source import read

__all__ = ["Binding", "Reaction", "Scheme", "bind", "describe", "parse", "read", "to_text"]
