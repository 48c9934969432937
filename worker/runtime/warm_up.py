"""What a worker does before it takes work, and before it forks, so that its pool shares it."""

from api_schemas.studies.ftle import FtleSpec
from worker.kernels.dispatch import KERNELS
from worker.studies import run_study


def warm_up() -> None:
    """A small job waits for the kernels that most jobs need. Others may still be compiling."""
    grid = {"x": (0, 2), "y": (0, 1), "nx": 21, "ny": 11}
    run_study(FtleSpec.model_validate({"grid": grid, "duration": 5}), None)
    for kernel in KERNELS:
        if kernel.is_cached:
            kernel.prepare()
