"""The `uncertainty` process."""

from typing import Annotated, Any, ClassVar

from pydantic import Field

from api_schemas.base import IS_NUMBER, Quantity, Seed, required
from api_schemas.facts import FlowFacts
from api_schemas.limits import JobLimits
from api_schemas.studies.series import FieldSpec, SeriesSummary


class UncertaintySummary(SeriesSummary):
    mean: float | None
    max: float | None
    uncertain_fraction: float | None
    """The share of nodes with a value where any sample diverged."""
    valid_fraction: float
    outcomes: dict[str, int]
    """Of the samples and their centres."""


class UncertaintySpec(FieldSpec):
    """Where a small error in position changes the destination: the share of samples in a ball
    that end beyond a threshold from the trajectory of its centre."""

    process = "uncertainty"
    title = "Uncertainty"
    summary_model = UncertaintySummary
    example: ClassVar[dict[str, Any]] = {"ball_radius": 0.02, "threshold": 0.8, "seed": 1}
    outputs: ClassVar[dict[str, str]] = {
        "uncertainty": "Share of samples that diverge",
        "uncertain_region": "With frames, the greatest uncertainty in any of them",
        "samples_used": "Samples whose end is known",
    }

    duration: Quantity | None = None
    """Such as "20d" on dated currents. Negative runs backward."""
    ball_radius: Quantity | None = None
    """Such as "5km" on a geographic dataset."""
    samples: Annotated[int, Field(ge=1, le=100_000), IS_NUMBER] = 20
    """In each ball."""
    threshold: Quantity | None = None
    """The final distance that counts as diverging, such as "50km"."""
    seed: Seed | None = None
    """Drawn and reported if absent."""

    def check(self, facts: FlowFacts, limits: JobLimits) -> None:
        required(self.grid, "grid").check(facts, limits.max_grid_nodes)
        facts.frame.radius(self.ball_radius, "ball_radius")
        facts.frame.length(self.threshold, "threshold")

    def memory_bytes(self) -> int:
        return 100 * required(self.grid, "grid").size

    def particle_count(self) -> int:
        return required(self.grid, "grid").size * (self.samples + 1)
