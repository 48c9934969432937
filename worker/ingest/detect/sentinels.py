"""Fill values that a file uses without declaring them."""

import numpy as np

from worker.ingest.notes import Notes
from worker.ingest.source import Array, Variable

_NINES = [float("9" * whole + "." + "9" * part) for whole in range(1, 8) for part in range(5)]
_OTHERS = [888, 8888, 88888, 1e3, 1e4, 1e5, 32766, 32767, 32768, 65535]
_USUAL = np.outer([-1, 1], _NINES + _OTHERS).ravel()
# 9, 9.9 and 99 are too common among rounded speeds in cm/s to be suspected there.
_DISTINCTIVE = _USUAL[~np.isin(abs(_USUAL), (9, 9.9, 99, 1e3))]
_HUGE = 1e6
# m/s. Only the fastest tidal races reach this, and then not at exactly 9.99.
_SUSPECT_SPEED = 8.9
_SUSPECT_WITHOUT_UNITS = 998.0
# m/s. No current this fast has u = v exactly at two adjacent nodes.
_SUSPECT_PLATEAU = 4.0
# m/s. A current that merely rounds to a fill value differs far less from its neighbours.
_SUSPECT_JUMP = 0.2


class Sentinels:
    """Of one variable, whose values have been multiplied by `scale`."""

    def __init__(self, variable: Variable, scale: float, physical: bool) -> None:
        self._name = variable.name
        self._scale = scale
        self._physical = physical
        self._usual = _as_read(_USUAL, variable, scale)
        self._distinctive = _as_read(_DISTINCTIVE, variable, scale)

    def blank(self, values: Array, notes: Notes) -> None:
        """Set to NaN the usual fill values that are too large to be a current."""
        limit = _SUSPECT_SPEED if self._physical else _SUSPECT_WITHOUT_UNITS
        suspect = (values > limit) | (values < -limit)
        if suspect.any():
            large = values[suspect]
            is_fill = np.isin(large, self._usual) | (
                abs(large) >= (_HUGE if self._physical else 1e20)
            )
            self._note(large[is_fill], notes)
            large[is_fill] = np.nan
            values[suspect] = large

    def blank_blocks(self, values: Array, notes: Notes) -> None:
        """For a staggered grid, where u and v share no nodes: set to NaN a fill value that could
        be a speed, if it covers 2 by 2 faces and the current jumps to it."""
        corner = values[1:, 1:]
        flat = (corner == values[1:, :-1]) & (corner == values[:-1, 1:])
        flat &= (corner == values[:-1, :-1]) & (corner != 0)
        for fill in np.intersect1d(corner[flat], self._distinctive):
            is_fill = values == fill
            steps = [abs(np.diff(values, axis=a))[np.diff(is_fill, axis=a)] for a in (0, 1)]
            jumps = np.concatenate(steps)
            if np.sum(jumps > _SUSPECT_JUMP) > np.sum(jumps <= _SUSPECT_JUMP):
                self._note(values[is_fill], notes)
                values[is_fill] = np.nan

    def plateaus(self, u: Array, v: Array, of_v: Sentinels, notes: Notes) -> Array:
        """Where a fill value that could be a speed, such as -99.9 cm/s, gives itself away: u and
        v both have it, and so does an adjacent node."""
        repeated = np.zeros(u.shape, bool)
        for one, other in ((np.s_[1:], np.s_[:-1]), (np.s_[:, 1:], np.s_[:, :-1])):
            same = (u[one] == u[other]) & (v[one] == v[other]) & (u[one] != 0)
            repeated[one] |= same
            repeated[other] |= same
        if repeated.any():
            east, north = u[repeated], v[repeated]
            is_fill = np.isin(east, self._distinctive) & np.isin(north, of_v._distinctive)
            # A made flow may be uniform, at any speed.
            if self._physical and np.nanmin(u) < np.nanmax(u):
                is_fill |= (east == north) & (abs(east) >= _SUSPECT_PLATEAU)
            self._note(east[is_fill], notes)
            repeated[repeated.copy()] = is_fill
        return repeated

    def _note(self, fills: Array, notes: Notes) -> None:
        if fills.size and "undeclared fill value" not in notes.detected:
            value = f"{fills[0] / self._scale:.6g}"
            notes.detected["undeclared fill value"] = value
            notes.assume(f"{self._name} has the value {value}, which was taken to mean missing.")


def is_usual_fill(values: Array) -> Array:
    """For values that are in m/s if they are speeds at all."""
    return (np.isin(values, _USUAL) & (abs(values) > _SUSPECT_SPEED)) | (abs(values) >= _HUGE)


def _as_read(fills: Array, variable: Variable, scale: float) -> Array:
    """Written before packing or after it, and rounded exactly as the variable's values are."""
    with np.errstate(over="ignore", invalid="ignore"):
        packed = variable.unpack(fills[fills % 1 == 0], np.float32)
        values = np.concatenate([fills.astype(np.float32), packed])
        values *= scale
    return values
