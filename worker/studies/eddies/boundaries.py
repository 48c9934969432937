"""Carry candidate boundaries with the current, and keep the outermost that holds together."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import shapely

from api_schemas.frame import Frame
from api_schemas.outcomes import Outcome
from api_schemas.stepping import round_step
from api_schemas.studies.eddies import MOST_TRACK_POINTS
from worker.flows.metric import unit_lengths, unwrap
from worker.flows.simulation import Report, Simulation
from worker.kernels.compiler import Floats
from worker.studies.eddies.contours import Peak

_FEWEST_SAVED_INTERVALS = 12
# A perimeter over that of the circle with the same area. An ellipse of 4 to 1 has 1.37.
_MOST_ELONGATION = 1.4
# The hull's area over its first. Water that is drawn off in a filament raises it.
_MOST_SPREAD = 1.3
# The slowest point's angular speed about the centre, over the mean. It is 1 in a circular eddy,
# and 0 in a shear layer, which has vorticity but no water that circles.
_LEAST_CIRCLING = 0.25
# The same ratio for whichever point is slowest at each time. It is negative where strain exceeds
# rotation (Okubo-Weiss), as in a patch that is only being carried round a neighbouring eddy.
_MOST_BACKING = 0.15


@dataclass(frozen=True)
class Eddy:
    peak: Peak
    boundary: Floats  # [time, point, (x, y)]: the convex hull of the material line
    center: Floats  # [time, (x, y)]
    radius: Floats  # [time]
    turns: float


def saved_steps(simulation: Simulation) -> list[int]:
    """A round time apart, except for a last stretch that may be shorter."""
    timing = simulation.timing
    facts = replace(simulation.flow.facts, time_spacing=None)
    interval = round_step(facts, abs(timing.duration) / _FEWEST_SAVED_INTERVALS)
    stride = max(
        round(interval / abs(timing.dt)), math.ceil(timing.steps / (MOST_TRACK_POINTS - 1))
    )
    return [*range(0, timing.steps, stride), timing.steps]


def coherent_eddies(
    simulation: Simulation, candidates: dict[Peak, Floats], report: Report
) -> list[Eddy]:
    """From each peak's contours, outermost first. Some may overlap."""
    found = list[Eddy]()
    while candidates := {peak: left for peak, left in candidates.items() if len(left)}:
        outermost = np.array([contours[0] for contours in candidates.values()])
        held = {eddy.peak: eddy for eddy in _holding(simulation, [*candidates], outermost, report)}
        found += held.values()
        candidates = {peak: left[1:] for peak, left in candidates.items() if peak not in held}
    return found


def _holding(
    simulation: Simulation, peaks: list[Peak], points: Floats, report: Report
) -> Iterator[Eddy]:
    """`points` has a contour for each peak, and the last point of each is its centre."""
    frame = simulation.flow.facts.frame
    timing = simulation.timing
    swarm = simulation.release(points[..., 0].ravel(), points[..., 1].ravel())

    def after(steps: range) -> Floats:
        simulation.run(swarm, report, steps)
        return np.stack([swarm.x, swarm.y], axis=1).reshape(points.shape)

    # Each saved boundary is also seen one step later, which gives its points' angular speeds.
    steps = saved_steps(simulation)
    saved, later = [points], []
    for begin, end in pairwise(steps):
        later.append(after(range(begin, begin + 1)))
        saved.append(after(range(begin + 1, end)))
    lasted = (swarm.outcome == Outcome.INSIDE).reshape(len(peaks), -1).all(axis=1)
    if not lasted.any():
        return
    material, stepped = (np.stack(each, axis=1)[lasted] for each in (saved, later))
    centers = material[..., -1, :]
    hulls = _hulls(material[..., :-1, :])
    corners = _offsets(hulls, centers, frame)
    following = np.roll(corners, -1, axis=-1)
    area = (corners.conj() * following).imag.sum(axis=-1) / 2
    perimeter = abs(following - corners).sum(axis=-1)
    compact = (perimeter**2 < _MOST_ELONGATION**2 * 4 * np.pi * area).all(axis=1)
    compact &= area.max(axis=1) <= _MOST_SPREAD * area[:, 0]
    before = _offsets(material, centers, frame)[:, :-1, :-1]
    moved = _offsets(stepped, stepped[..., -1, :], frame)[..., :-1]
    spins = np.angle(moved * before.conj()) / timing.dt
    weights = np.diff(steps) / timing.steps
    for n, index in enumerate(np.flatnonzero(lasted)):
        spin = np.sign(peaks[index].lavd) * spins[n]
        mean = weights @ spin.mean(axis=1)
        circles = (weights @ spin).min() > _LEAST_CIRCLING * mean
        if compact[n] and circles and weights @ spin.min(axis=1) > -_MOST_BACKING * mean:
            turns = mean * abs(timing.duration) / (2 * np.pi)
            yield Eddy(
                peaks[index], hulls[n].copy(), centers[n].copy(), np.sqrt(area[n] / np.pi), turns
            )


def _hulls(points: Floats) -> Floats:
    """The convex hulls of [..., point, (x, y)], anticlockwise. The first corner is repeated to
    fill the same shape. A fast eddy winds its material line round itself, which tangles any
    polygon through the points, though no water leaves."""
    count = points.shape[-2]
    hulls = shapely.convex_hull(shapely.linestrings(points.reshape(-1, count, 2)))
    hulls = shapely.orient_polygons(hulls)
    sizes = shapely.get_num_coordinates(hulls)[:, None]
    chosen = np.cumsum(sizes)[:, None] - sizes + np.minimum(np.arange(count), sizes - 1)
    return np.asarray(shapely.get_coordinates(hulls)[chosen].reshape(points.shape))


def _offsets(points: Floats, origin: Floats, frame: Frame) -> np.ndarray:
    """As complex lengths. On the sphere, in the sinusoidal projection, which keeps areas."""
    per_x, per_y = unit_lengths(frame, points[..., 1])
    east, north = np.moveaxis(points - origin[..., None, :], -1, 0)
    return np.asarray(east * per_x + 1j * north * per_y)


def apart(eddies: list[Eddy], frame: Frame) -> list[Eddy]:
    """Two peaks may lie within one boundary. The larger eddy stands for both. Largest first."""
    kept = list[Eddy]()
    outlines = list[shapely.Polygon]()
    for eddy in sorted(eddies, key=lambda eddy: -eddy.radius[0]):
        x = np.array([other.peak.x for other in kept])
        turns = np.rint(unwrap(frame, np.full(len(x), eddy.peak.x), x) - eddy.peak.x)
        if not any(
            shapely.intersects(shapely.Polygon(eddy.boundary[0] + (turn, 0)), outlines).any()
            for turn in set(turns)
        ):
            kept.append(eddy)
            outlines.append(shapely.Polygon(eddy.boundary[0]))
    return kept
