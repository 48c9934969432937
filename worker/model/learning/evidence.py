"""From a vehicle's fixes to measurements of the forecast's error, and so to a belief."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.recfunctions import append_fields
from numpy.typing import NDArray

from api_schemas.vehicles import Mode
from worker.model.learning.belief import Belief, ErrorModel, Floats
from worker.model.learning.forecast import TIDAL_DAY, Forecast
from worker.model.learning.readings import Reading, absorb
from worker.model.tracks import Action, Fixes

# In correlation times: older legs say next to nothing.
MEMORY = 3.0
_MOST_LEGS = 120
# In surfacing intervals. A shorter leg is a wait at the surface, in the wind. Fixes of one action
# that come closer than `_JOINED` make one leg. Over a longer leg the path is guesswork.
_SHORTEST = 0.05
_JOINED = 0.125
_LONGEST = 8.0
_FEWEST_SAMPLES = 4
_MOST_SAMPLES = 64
_PHASES = 8
_FIX_ERROR_METRES = 30.0
# No forecast is wrong by this many of its largest sizes, beyond twice the vehicle's speed.
_WILD_SIZES = 6.0

_UNKNOWN = (
    "neither the heading nor the vehicle's own current is known. Give `heading`, which is null "
    "for a drift, or `u` and `v`"
)
_UNCOVERED = "the plan's forecast does not reach there, or has land or a gap"
_TOO_LONG = f"no fix came for over {_LONGEST:g} surfacing intervals"
_WILD = "the miss is too large for any current. Check those fixes, their times and their headings"


class Learnt(NamedTuple):
    belief: Belief  # at the end of the last leg that was used
    legs: int
    warnings: list[str]


class _Legs(NamedTuple):
    start: Floats
    end: Floats
    current: Floats  # [leg, (u, v)]: the true mean, in the frame's length per time
    heading: Floats  # [leg, (east, north)]: a unit vector if `current` takes full speed for granted
    action: NDArray[Any]
    mode: NDArray[Any]  # negative if it was not stated

    def only(self, kept: NDArray[np.bool_] | slice) -> _Legs:
        return _Legs(*(part[kept] for part in self))


def learn(
    errors: ErrorModel,
    belief: Belief,
    forecast: Forecast,
    fixes: Fixes,
    speed: float,
    interval: float,
    modes: Sequence[Mode] = (),
    taken: Sequence[int] | None = None,
) -> Learnt:
    """Add one vehicle's legs to a belief, but for those that it already holds. `taken` is the
    number of the mode that followed each fix, and negative where that is not known."""
    modes = modes or (Mode(0, 0), Mode(speed, 1))
    stated = np.full(len(fixes), -1) if taken is None else np.array(taken)
    fixes = append_fields(np.array(fixes), "mode", stated, usemask=False)
    # Before the forecast begins it can stand in for itself only for a while.
    since = max(fixes["time"][-1] - MEMORY * errors.memory, forecast.times[0] - errors.memory)
    since = max(min(since, fixes["time"][-1] - _LONGEST * interval), belief.time)
    fixes = np.array(fixes[max(np.searchsorted(fixes["time"], since, "right") - 1, 0) :])
    fixes["x"] = forecast.local(fixes["x"])
    fixes = _joined(fixes, _JOINED * interval)
    left_out = Counter[str]()
    legs = _legs_of(fixes, forecast, speed, interval, left_out)
    legs = legs.only(legs.end > since + _SHORTEST * interval).only(slice(-_MOST_LEGS, None))
    used = 0
    odd = list[str]()
    if len(legs.end):
        measured, doubts, possible = _by_mode(forecast, fixes, legs, speed, modes)
        known = possible.any(axis=1)
        largest = errors.scales[-1] * errors.size_at(legs.end[-1])
        jitter = errors.sigma / np.sqrt(legs.end - legs.start)
        least = np.linalg.norm(measured, axis=2).min(axis=1, where=possible, initial=np.inf)
        wild = least > _WILD_SIZES * (largest + jitter) + 2 * speed
        left_out.update({_UNCOVERED: int(np.sum(~known)), _WILD: int(np.sum(known & wild))})
        sound = [
            Reading(float(legs.start[n]), float(legs.end[n]), measured[n, possible[n]], doubts[n])
            for n in np.flatnonzero(known & ~wild & (legs.end > belief.time + 1e-3 * interval))
        ]
        belief, used, odd = absorb(errors, belief, sound, 1e-3 * interval)
    warnings = [
        f"Nothing was learnt from {count:,} {'leg' if count == 1 else 'legs'}: {reason}."
        for reason, count in left_out.items()
        if count
    ]
    return Learnt(belief, used, warnings + odd)


def _by_mode(
    forecast: Forecast, fixes: Fixes, legs: _Legs, speed: float, modes: Sequence[Mode]
) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """The error that each leg shows if it was spent in each mode, as [leg, mode, (u, v)]; the
    variance to allow for; and whether it can have been, as [leg, mode]."""
    along = {at: _forecast_along(forecast, fixes, legs, at) for at in {m.layer for m in modes}}
    measured = []
    possible = []
    for number, mode in enumerate(modes):
        expected, _, known = along[mode.layer]
        measured.append(legs.current + (speed - mode.speed) * legs.heading - expected)
        fits = legs.action != (Action.DRIFT if mode.speed else Action.FLY)
        possible.append(known & np.where(legs.mode < 0, fits, legs.mode == number))
    return np.stack(measured, axis=1), along[0][1], np.stack(possible, axis=1)


def _joined(fixes: Fixes, window: float) -> Fixes:
    """Without the fixes that only split one action into short legs."""
    slots = np.floor((fixes["time"] - fixes["time"][0]) / window)
    orders = np.nan_to_num(fixes["heading"]) + 1e3 * fixes["action"] + 1e4 * fixes["mode"]
    changes = (np.diff(slots, prepend=-1) > 0) | (np.diff(orders, prepend=-1) != 0)
    # A current that is centred on its fix is one of a series, and needs no fix of its own.
    needed = changes | (np.isfinite(fixes["u"]) & (fixes["span"] != 0))
    needed[-1] = True
    return fixes[needed]


def _legs_of(
    fixes: Fixes, forecast: Forecast, speed: float, interval: float, left_out: Counter[str]
) -> _Legs:
    """The leg that ends at each fix. The vehicle's own current is preferred, since the other way,
    the move less the flight, rests on its speed being as stated."""
    frame = forecast.frame
    end = fixes["time"]
    gaps = np.diff(end, prepend=np.nan)
    before = np.roll(fixes, 1)
    moves = np.column_stack([fixes["x"] - before["x"], fixes["y"] - before["y"]])
    moves *= _unit_lengths(forecast, (fixes["y"] + before["y"]) / 2)
    angle = np.radians(np.nan_to_num(before["heading"]))
    flight = speed * (before["action"] == Action.FLY) * np.array([np.sin(angle), np.cos(angle)])
    reckoned = moves / np.fmax(gaps, 1e-9 * interval)[:, None] - flight.T

    own = np.column_stack([fixes["u"], fixes["v"]]) * frame.seconds / frame.metres
    has_own = np.isfinite(own).all(axis=1)
    # Where the span is not stated, it is the last dive.
    last_dive = np.where((gaps >= _SHORTEST * interval) & (gaps <= 2 * interval), gaps, interval)
    spans = np.where(fixes["span"] > 0, fixes["span"], last_dive)
    centred = has_own & (fixes["span"] == 0)
    spans = np.where(centred, np.fmin(gaps, _JOINED * interval), spans)

    real = ~has_own & (gaps >= _SHORTEST * interval)
    unknown = real & (before["action"] == Action.UNKNOWN)
    # A wait at the surface, between two dives that each gave a current, is no lost leg.
    waits = np.roll(has_own, -1) & (gaps < interval / 4)
    too_long = real & ~unknown & (gaps > _LONGEST * interval)
    left_out.update({_UNKNOWN: int(np.sum(unknown & ~waits)), _TOO_LONG: int(too_long.sum())})
    start = end - np.where(has_own, spans, gaps)
    current = np.where(has_own[:, None], own, reckoned)
    heading = (flight / speed * ~has_own).T
    legs = _Legs(start, end, current, heading, before["action"], before["mode"])
    return legs.only(has_own | (real & ~unknown & ~too_long))


def _forecast_along(
    forecast: Forecast, fixes: Fixes, legs: _Legs, layer: int
) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """Each leg's mean forecast, the variance that is to be allowed for, and whether it is known.
    The path joins the fixes, and swings off that line as the forecast's tide or eddy does."""
    frame = forecast.frame
    spans = legs.end - legs.start
    wanted = 2 * spans.max() / (forecast.times[1] - forecast.times[0])
    count = min(max(math.ceil(wanted), _FEWEST_SAMPLES), _MOST_SAMPLES)
    times = legs.start[:, None] + spans[:, None] * (np.arange(count) + 0.5) / count
    x, y = (np.interp(times, fixes["time"], fixes[axis]) for axis in "xy")
    known = np.asarray(forecast.knows(times, x, y, layer).all(axis=1))
    swings = forecast.at(times, x, y, layer)
    swings -= swings.mean(axis=1, keepdims=True)
    aside = (swings.cumsum(axis=1) - swings / 2) * (spans / count)[:, None, None]
    aside /= _unit_lengths(forecast, y[:, :1])
    expected = forecast.at(times, x + aside[..., 0], y + aside[..., 1], layer).mean(axis=1)
    doubts = 2 * (_FIX_ERROR_METRES / frame.metres / spans) ** 2 * frame.physical

    early = legs.start < forecast.times[0] - _SHORTEST * spans
    if early.any():
        # The mean of the forecast's first day stands in, and its tide counts as noise.
        day = TIDAL_DAY if frame.dated else 0.0
        phases = forecast.times[0] + day * np.arange(_PHASES)[:, None, None] / _PHASES
        moved = phases + times[early] - legs.start[early, None]
        means = forecast.at(moved, x[early], y[early], layer).mean(axis=2)
        expected[early] = means.mean(axis=0)
        doubts[early] += means.var(axis=0).max(axis=-1)
    return expected, doubts, known


def _unit_lengths(forecast: Forecast, y: Floats) -> Floats:
    """[..., (x, y)]."""
    per_degree = forecast.currents.per_degree
    if not per_degree:
        return np.ones((*y.shape, 2))
    return per_degree * np.stack([np.cos(np.radians(y)), np.ones_like(y)], axis=-1)
