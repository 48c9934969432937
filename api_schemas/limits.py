"""The most that one job may ask for."""

from typing import NamedTuple

from pydantic import BaseModel, PositiveFloat, PositiveInt

from api_schemas.base import SpecError


class JobLimits(BaseModel):
    max_grid_nodes: PositiveInt = 16_000_000
    max_boxes: PositiveInt = 1_000_000
    # Particles, samples or path points whose results are held in memory at once.
    max_particles: PositiveInt = 32_000_000
    # Samples that are moved and then forgotten. Each half million is a chunk, with its own file.
    max_samples: PositiveInt = 20_000_000_000
    max_memory_bytes: PositiveInt = 8 * 2**30
    max_steps: PositiveFloat = 1e10
    max_particle_steps: PositiveFloat = 1e13


class Cost(NamedTuple):
    """A generous estimate of what a job takes."""

    work: float  # in particle-steps
    memory_bytes: float  # at the peak, in one process

    def plus(self, other: Cost) -> Cost:
        return Cost(self.work + other.work, self.memory_bytes + other.memory_bytes)

    def check(self, limits: JobLimits, field: str, remedy: str) -> None:
        if self.memory_bytes > limits.max_memory_bytes:
            raise SpecError(
                field,
                f"needs about {self.memory_bytes / 2**30:.3g} GiB of memory, and the limit is "
                f"{limits.max_memory_bytes / 2**30:.3g} GiB: {remedy}",
            )
        if self.work > limits.max_particle_steps:
            raise SpecError(
                field,
                f"needs about {self.work:.3g} particle-steps of work, and the limit is "
                f"{limits.max_particle_steps:.3g}: {remedy}",
            )
