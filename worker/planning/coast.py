"""A warning for a plan that passes so close to land that it relies on the data's coast."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from api_schemas.outcomes import Outcome
from api_schemas.slips import write_distance, write_point
from api_schemas.vehicles import Vehicle
from worker.flows.metric import unwrap
from worker.kernels.compiler import Floats
from worker.numerics.mesh import Mesh, widened
from worker.planning.problem import Problem

# In cells of the data. Two models of one sea often put its coast this far apart.
_BERTH_CELLS = 1.5
_LOOKS_A_LEG = 8
_WORTH_SAYING = 0.1  # of the tracks


def coast_warnings(problem: Problem, vehicle: Vehicle, tracks: Floats) -> list[str]:
    """`tracks` are [glider, surfacing, (x, y)], and NaN once they have ended."""
    dataset = problem.domain.flow.dataset
    # With a least depth, the bathymetry holds the plan off the true coast.
    if dataset is None or vehicle.min_water_depth is not None:
        return []
    frame = problem.domain.forecast.frame
    tracks = np.stack([unwrap(frame, tracks[..., 0], tracks[0, 0, 0]), tracks[..., 1]], axis=-1)
    looks = np.linspace(tracks[:, :-1], tracks[:, 1:], _LOOKS_A_LEG + 1, axis=2)
    is_known = np.isfinite(looks[..., 0])
    if not is_known.any():
        return []
    x, y = looks[is_known].T
    cell = float(np.max(np.multiply(dataset.info.spacing, frame.unit_lengths(y.mean()))))
    berth = _BERTH_CELLS * cell
    view = widened(frame, (x.min(), x.max(), y.min(), y.max()), berth + cell)
    *axes, ground = dataset.ground_in(view, problem.goal.surfacings[0])
    if not (is_land := ground == Outcome.BEACHED).any():
        return []
    gaps = _distances_to(is_land, Mesh(frame, *axes), x, y)
    gliders = np.nonzero(is_known)[0]
    share = len(np.unique(gliders[gaps < berth])) / len(tracks)
    if share < _WORTH_SAYING:
        return []
    nearest = gaps.argmin()
    place = frame.unwrap(float(x[nearest]), 0), float(y[nearest])
    return [
        f"{share:.0%} of the likely tracks pass within {write_distance(berth, frame)} of the "
        f"data's land, closest at {write_point(place)}. The plan takes that coast as exact, but "
        f"the data's cells are {write_distance(cell, frame)} wide, so true land may lie further "
        "out. Check a chart, and keep off with `vehicle.min_water_depth` or `keep_out`."
    ]


def _distances_to(is_land: NDArray[np.bool_], mesh: Mesh, x: Floats, y: Floats) -> Floats:
    """Land fills the cell round each of its nodes, and cells need not be square."""
    sides = np.array([[mesh.height], [mesh.widths.mean()]])
    nearest = ndimage.distance_transform_edt(~is_land, sides.ravel(), False, True)
    places = mesh.positions(x, y).T[::-1]
    rows, columns = np.rint(places).astype(np.intp)
    cells_apart = abs(places - nearest[:, rows, columns]) - 0.5
    return np.asarray(np.hypot(*(sides * cells_apart.clip(0))))
