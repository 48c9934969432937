"""The block: the working state of the particles that are stepped together."""

from typing import Any, NamedTuple

import numba
import numpy as np
from numba import types
from numpy.typing import NDArray

from worker.kernels.compiler import Floats, inline, read_only

BLOCK_SIZE = 256
# With twelve stages to keep, a full block would overflow the first-level cache.
STAGED_BLOCK_SIZE = 96
REGISTERS = 255
MOST_INTEGRALS = 4
VECTOR_LANES = 16
_CACHE_LINE = 64

_FLOAT_ROWS = (
    *("x", "y"),  # where flows, controls and regions are evaluated
    *("u", "v"),  # velocity there, in coordinates per unit time
    *("start_x", "start_y"),  # position at the start of the step
    *("sum_x", "sum_y"),  # the scheme's running total
    *("noise_x", "noise_y"),  # the step's random displacement
    *("clearance", "start_clearance"),  # signed distance inside the nearest absorbing edge
    "wall_clearance",
    "gate",  # positive where the control may act
    "push",  # squared control speed
    *("steps_on", "effort", "actuations", "was_on"),
)
_CELL_ROWS = (
    *("left", "below"),  # the column and row of the cell whose `corners` are kept
    *("s", "t", "start_s", "start_t"),  # the position within that cell, from 0 to 1
    *("latitude", "start_latitude"),  # in half turns
    *("sum_u", "sum_v"),
)
NOTHING_KEPT = -1

# One record with fixed offsets: LLVM can see that rows never overlap, and it passes as a pointer.
_LAYOUT = np.dtype(
    [(name, np.float64, BLOCK_SIZE) for name in _FLOAT_ROWS]
    + [("scratch", np.float64, (8, BLOCK_SIZE)), ("singles", np.float32, (6, BLOCK_SIZE))]
    + [("patches", np.float32, 8 * BLOCK_SIZE), ("stages", np.float64, (12, 2, STAGED_BLOCK_SIZE))]
    + [(name, np.uint64, BLOCK_SIZE) for name in ("stream_a", "stream_b", "cell")]
    + [("particle", np.int64, BLOCK_SIZE), ("count", np.int64)]
    # For a flow's own whole step: its length, and what it may keep from the step before.
    + [("dt", np.float64), ("kept_time", np.int64), ("padding", np.int64)]
    + [("strayed", np.uint64, BLOCK_SIZE // 64), ("corners", np.complex64, (8, BLOCK_SIZE))]
    + [(name, np.float32, BLOCK_SIZE) for name in _CELL_ROWS]
    + [(name, np.float64, (MOST_INTEGRALS, BLOCK_SIZE)) for name in ("integrand", "increment")]
    # gradient[a, b] is the derivative of (u, v)[a] along (x, y)[b].
    + [("gradient", np.float64, (2, 2, BLOCK_SIZE)), ("saved", np.float64, (4, BLOCK_SIZE))]
    # Last, so that a run without a formula never touches this memory.
    + [("registers", np.float64, (REGISTERS, BLOCK_SIZE))],
    align=True,
)

type Block = Any
BLOCK = numba.from_dtype(_LAYOUT)


class Field(NamedTuple):
    """The numbers behind a flow or a control. A closed form needs only `parameters`."""

    parameters: Floats
    times: Floats
    samples: NDArray[np.float32]


def make_field(parameters: Any = (), times: Any = (), samples: Any = ()) -> Field:
    return Field(read_only(parameters), read_only(times), read_only(samples, np.float32).ravel())


# A flow sets u and v from x, y and the time. A control adds to them, and sets push.
# An integrand sets the rows of `integrand`. A whole step moves x and y on by `dt`, and leaves
# where they were in start_x and start_y.
FIELD = numba.typeof(make_field())
FIELD_SIGNATURE = types.void(BLOCK, types.float64, FIELD)
FIELD_FUNCTION = types.FunctionType(FIELD_SIGNATURE)


def new_block() -> Block:
    """A block whose rows start on cache lines."""
    memory = np.empty(_LAYOUT.itemsize + _CACHE_LINE, np.uint8)
    memory[: -REGISTERS * BLOCK_SIZE * 8] = 0
    skip = -memory.ctypes.data % _CACHE_LINE
    return memory[skip : skip + _LAYOUT.itemsize].view(_LAYOUT)[0]


@inline
def lanes(block: Block) -> int:
    """The count rounded up to whole vectors. Spare lanes compute values that nobody reads."""
    count: int = block.count
    return (count + VECTOR_LANES - 1) & -VECTOR_LANES
