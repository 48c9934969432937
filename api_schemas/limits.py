"""The most that one job may ask for."""

from pydantic import BaseModel, PositiveFloat, PositiveInt


class JobLimits(BaseModel):
    max_grid_nodes: PositiveInt = 16_000_000
    max_boxes: PositiveInt = 1_000_000
    # Particles, samples or path points whose results are held in memory at once.
    max_particles: PositiveInt = 32_000_000
    max_memory_bytes: PositiveInt = 8 * 2**30
    max_steps: PositiveFloat = 1e10
    max_particle_steps: PositiveFloat = 1e13
