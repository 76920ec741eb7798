"""Settings of the stages that read what is known beforehand."""

from kode_pipeline.settings.section import Section


class PriorSettings(Section):
    """What is known of the network beforehand."""

    edges: str | None = None
    """A table with the columns `regulator`, `target` and `probability`. A probability of 0 forbids
    an edge, and 1 requires it."""
    regulators: str | None = None
    """A file that lists the variables which may drive others, beside any in `gram.regulators`.
    Names that were not measured draw a warning."""
