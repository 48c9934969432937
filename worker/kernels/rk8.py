"""One step of Dormand and Prince's eighth-order Runge-Kutta scheme, without its error control.

On a smooth flow its twelve stages allow a step eight times as long as the classical four do.
"""

from numba import literal_unroll
from scipy.integrate import DOP853

from worker.kernels.block import Block, lanes
from worker.kernels.compiler import inline
from worker.kernels.motion import FieldFunction, Motion, evaluate

# The weights of the stages so far that give each later stage, and then the step's end.
_WEIGHTS = (
    *(tuple(map(float, DOP853.A[stage, :stage])) for stage in range(1, DOP853.n_stages)),
    tuple(map(float, DOP853.B)),
)
_TIMES = tuple(map(float, DOP853.C))


@inline
def _move(block: Block, dt: float, weights: tuple[float, ...]) -> None:
    """Keep the newest stage. The compiler unrolls the sum, and drops its zero terms."""
    newest, stages = len(weights) - 1, block.stages
    for i in range(lanes(block)):
        u, v = block.u[i], block.v[i]
        stages[newest, 0, i], stages[newest, 1, i] = u, v
        u, v = weights[newest] * u, weights[newest] * v
        for stage in range(newest):
            if weights[stage] != 0.0:
                u += weights[stage] * stages[stage, 0, i]
                v += weights[stage] * stages[stage, 1, i]
        block.x[i], block.y[i] = block.start_x[i] + dt * u, block.start_y[i] + dt * v


@inline
def rk8_step(
    block: Block, t: float, dt: float, flow: FieldFunction, control: FieldFunction, motion: Motion
) -> None:
    """Move x and y on by dt. The block arrives with its velocity at time t in u and v."""
    for i in range(lanes(block)):
        block.start_x[i], block.start_y[i] = block.x[i], block.y[i]
    for weights in literal_unroll(_WEIGHTS):
        _move(block, dt, weights)
        if len(weights) < len(_TIMES):
            evaluate(block, t + _TIMES[len(weights)] * dt, flow, control, motion)
