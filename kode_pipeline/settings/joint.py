"""Settings of the joint fit."""

from typing import Literal

from pydantic import Field

from kode_pipeline.settings.section import Section


class JointSettings(Section):
    """How trajectories and equations are fitted together, after the solver's search."""

    enabled: bool = True
    """Without it, the search alone decides. It never runs after a solver that gives no
    probabilities."""
    form: Literal[
        "auto", "rate-laws", "mass-action", "growth", "linear", "polynomial", "kernel"
    ] = "auto"
    """The kind of terms that the equations have. `auto` averages over the others by their
    evidence. `growth` gives rates per head, and `kernel` smooth functions of any shape."""
    max_variables: int = Field(40, ge=1)
    """Larger systems are left to the search, as the time grows with the cube of their number."""
    chains: int = Field(4, ge=1)
    """Independent pairs of Markov chains. More give steadier probabilities, and take longer."""
    rounds: int = Field(20, ge=3)
    """Rounds of each chain, of which half only find the way. A pair that disagrees makes up to
    half as many again."""

    def chains_for(self, variables: int) -> int:
        """The chains of a system. One that is too large has one, which does nothing."""
        return self.chains if variables <= self.max_variables else 1
