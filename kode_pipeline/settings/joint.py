"""Settings of the joint fit."""

from pydantic import Field

from kode_pipeline.settings.section import Section


class JointSettings(Section):
    """How trajectories and equations are fitted together, after the solver's search."""

    enabled: bool = True
    """Without it, the search alone decides. It never runs after a solver that gives no
    probabilities."""
    max_variables: int = Field(40, ge=1)
    """Larger systems are left to the search, as the time grows with the cube of their number."""
    chains: int = Field(4, ge=1)
    """Independent Markov chains. More give steadier probabilities, and take as much longer."""
    rounds: int = Field(16, ge=3)
    """Rounds of each chain. The first third only finds the way."""

    def chains_for(self, variables: int) -> int:
        """The chains of a system. One that is too large has one, which does nothing."""
        return self.chains if variables <= self.max_variables else 1
