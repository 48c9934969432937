"""The currents that a track shows: a vehicle's motion over the ground, less its own flight."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from api_schemas.frame import SECONDS_PER_DAY
from api_schemas.sphere import whole_turns
from api_schemas.studies.forecast_check import LONGEST_LEG_DAYS, is_taken_for_drifter
from api_schemas.tracks import VehicleInfo
from worker.kernels.compiler import Floats
from worker.model.tracks import Action, Fixes, metres_between

Legs = NDArray[Any]

SOURCES = ("measured", "drifted", "flown")
LEG = np.dtype(
    [
        ("vehicle", "i4"),
        ("source", "u1"),  # a place in SOURCES
        ("start", "f8"),
        ("end", "f8"),
        ("first", "f8", 2),  # x and y
        ("last", "f8", 2),
        ("current", "f8", 2),  # m/s
        ("flight", "f8", 2),  # through the water
    ]
)

# In days. Over less, the error of a fix would pass for that of the current.
_SHORTEST_LEG = 15 / 1440
_SHORTEST_DRIFT = 55 / 1440
# How far a current that is centred on its fix reaches to either side.
_WIDEST_REACH = 0.25


@dataclass(frozen=True)
class Course:
    """One vehicle's positions, with longitudes that run on across 180."""

    time: Floats
    x: Floats
    y: Floats

    @classmethod
    def of(cls, fixes: Fixes, meridian: float) -> Course:
        x = np.unwrap(fixes["x"], period=360)
        return cls(fixes["time"], x - 360 * whole_turns(x.mean(), meridian), fixes["y"])

    def at(self, time: Floats) -> Floats:
        return np.stack([np.interp(time, self.time, axis) for axis in (self.x, self.y)], axis=-1)


def legs_of(fixes: Fixes, vehicle: VehicleInfo, course: Course, speed: float) -> Legs:
    """In order, and none overlapping. `speed` is in m/s, for legs that were flown."""
    fixes = np.array(fixes)
    if vehicle.platform == "drifter" or is_taken_for_drifter(vehicle):
        # Its own u and v are those of an instant, where its displacement is the leg's mean.
        fixes["action"] = Action.DRIFT
        fixes["u"] = np.nan
    legs = np.concatenate([_measured(fixes), _travelled(fixes, speed)])
    legs = legs.take(np.lexsort([legs[field] for field in ("start", "source", "end")]))
    legs["start"][1:] = np.maximum(legs["start"][1:], legs["end"][:-1])
    days = legs["end"] - legs["start"]
    shortest = np.where(legs["source"] == SOURCES.index("measured"), 1e-6, _SHORTEST_LEG)
    legs = legs[(days >= shortest) & (days <= LONGEST_LEG_DAYS)]
    legs["vehicle"] = fixes["vehicle"][0]
    legs["first"] = course.at(legs["start"])
    legs["last"] = course.at(legs["end"])
    seconds = (legs["end"] - legs["start"])[:, None] * SECONDS_PER_DAY
    over_ground = displacement(legs["first"], legs["last"]) / seconds
    measured = legs["source"] == SOURCES.index("measured")
    legs["flight"][measured] = (over_ground - legs["current"])[measured]
    legs["current"] = over_ground - legs["flight"]
    return legs


def displacement(first: Floats, last: Floats) -> Floats:
    """[..., (east, north)] in metres."""
    parts = metres_between(first[..., 0], first[..., 1], last[..., 0], last[..., 1])
    return np.stack(parts, axis=-1)


def _measured(fixes: Fixes) -> Legs:
    own = fixes[np.isfinite(fixes["u"])]
    reach = np.minimum(np.diff(own["time"]) / 2, _WIDEST_REACH)
    ends = reach if len(reach) else np.array([_SHORTEST_LEG])
    centred = ~(own["span"] > 0)
    legs = np.zeros(len(own), LEG)
    legs["source"] = SOURCES.index("measured")
    legs["start"] = own["time"] - np.where(centred, np.r_[ends[0], reach], own["span"])
    legs["end"] = own["time"] + np.where(centred, np.r_[reach, ends[-1]], 0)
    legs["current"] = np.column_stack([own["u"], own["v"]])
    return legs


def _travelled(fixes: Fixes, speed: float) -> Legs:
    """The legs whose flight is known, and whose current was not measured."""
    action = np.where(np.isnan(fixes["u"][1:]), fixes["action"][:-1], Action.UNKNOWN)
    # Brief drifts are joined.
    bins = fixes["time"] // _SHORTEST_DRIFT
    brief = np.diff(fixes["time"]) < _SHORTEST_DRIFT
    drifts = brief & (action == Action.DRIFT)
    within = drifts[:-1] & drifts[1:] & (bins[1:-1] == bins[:-2])
    ends = np.delete(np.arange(len(fixes)), np.flatnonzero(within) + 1)
    first, last = fixes[ends[:-1]], fixes[ends[1:]]
    action = action[ends[:-1]]
    flown = action == Action.FLY
    heading = np.radians(first["heading"][flown])
    legs = np.zeros(len(first), LEG)
    legs["source"] = np.where(flown, SOURCES.index("flown"), SOURCES.index("drifted"))
    legs["start"] = first["time"]
    legs["end"] = last["time"]
    legs["flight"][flown] = speed * np.column_stack([np.sin(heading), np.cos(heading)])
    return legs[action != Action.UNKNOWN]
