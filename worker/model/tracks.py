"""The fixes of gliders and drifters, and their form on disk.

track.json  a TrackInfo
fixes.npy   an array of FIX, by vehicle and then by time
"""

from dataclasses import dataclass
from enum import IntEnum
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from api_schemas.sphere import KM_PER_DEGREE, wrap_longitude
from api_schemas.tracks import TrackInfo
from worker.model.documents import read_document, write_document
from worker.model.restoring import restore

TRACK_FILE = "track.json"
_FIXES_FILE = "fixes.npy"

Fixes = NDArray[Any]


class Action(IntEnum):
    """What a vehicle did from one fix to the next. A leg that is UNKNOWN may have been flown, so
    its displacement says nothing of the current."""

    UNKNOWN = 0
    DRIFT = 1
    FLY = 2


FIX = np.dtype(
    [
        ("vehicle", "i4"),  # its place in TrackInfo.vehicles
        ("time", "f8"),  # days since 1970, rising strictly for each vehicle
        ("x", "f8"),  # degrees east, from -180 to 180
        ("y", "f8"),
        ("u", "f8"),  # the vehicle's own measurement of the current, in m/s; NaN if it has none
        ("v", "f8"),
        # The days before the fix that u and v average over: 0 if centred on it, NaN if not known.
        ("span", "f8"),
        ("action", "u1"),  # of the leg that starts here
        ("heading", "f8"),  # through the water, in degrees true; NaN unless the action is FLY
    ]
)


@dataclass(frozen=True)
class Track:
    info: TrackInfo
    fixes: Fixes

    def by_vehicle(self) -> list[Fixes]:
        """In the order of `info.vehicles`. Each has at least one fix."""
        return split_by_vehicle(self.fixes)

    def sole_fixes(self) -> Fixes:
        """Raises SpecError if there are several vehicles."""
        self.info.sole_vehicle()
        return self.fixes

    def save(self, folder: Path) -> None:
        np.save(folder / _FIXES_FILE, self.fixes, allow_pickle=False)
        write_document(folder / TRACK_FILE, self.info.model_dump(mode="json"))

    @classmethod
    def load(cls, folder: Path) -> Track:
        info = restore(TrackInfo, read_document(folder / TRACK_FILE))
        return cls(info, np.load(folder / _FIXES_FILE, "r"))


def split_by_vehicle(fixes: Fixes) -> list[Fixes]:
    return np.split(fixes, np.flatnonzero(np.diff(fixes["vehicle"])) + 1)


def metres_between(x0: Any, y0: Any, x1: Any, y1: Any) -> tuple[Any, Any]:
    """East and north, along a line of constant bearing."""
    east = wrap_longitude(x1 - x0) * np.cos(np.radians((y0 + y1) / 2))
    return 1000 * KM_PER_DEGREE * east, 1000 * KM_PER_DEGREE * (y1 - y0)


def blank_fixes(count: int) -> Fixes:
    """With nothing known."""
    fixes = np.zeros(count, FIX)
    for name in ("time", "x", "y", "u", "v", "heading"):
        fixes[name] = np.nan
    return fixes
