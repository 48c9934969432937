"""Which outputs are maps."""

from collections.abc import Sequence
from itertools import pairwise


def map_dims(dims: Sequence[str]) -> tuple[str, str] | None:
    """The names of a map's y and x, which are adjacent and share a prefix, as in `ground_y`."""
    for y, x in pairwise(dims):
        if (y == "y" or y.endswith("_y")) and x == f"{y[:-1]}x":
            return y, x
    return None
