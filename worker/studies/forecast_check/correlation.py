"""The Ornstein-Uhlenbeck velocity whose means over legs are correlated as the errors are."""

from typing import NamedTuple

import numpy as np

from worker.kernels.compiler import Floats
from worker.studies.forecast_check.legs import Legs

LONGEST_DAYS = 30.0

_FEWEST_LEGS = 8
_MOST_LAGS = 2000
# Lags count up to this many correlation times.
_WINDOW = 1.5


class _Autocovariance(NamedTuple):
    """By lag, from 0."""

    spacing: float
    products: Floats
    pairs: Floats


def kept_variance(ratio: Floats) -> Floats:
    """The share of the variance that is left in a mean over `ratio` correlation times."""
    return np.asarray(2 * (ratio + np.expm1(-ratio)) / ratio**2)


def correlation_time(
    legs: Legs, errors: Floats, about_mean: bool, least_window: float = 1.0
) -> float | None:
    """In days: that for which the autocorrelation has the same sum over the window as was seen.
    `about_mean` says that the errors have had their mean taken off. The window is at least a day
    by default, over which tides and inertial oscillations cancel."""
    if len(legs) < _FEWEST_LEGS or not errors.any():
        return None
    days = legs["end"] - legs["start"]
    seen = _autocovariance(legs, errors)
    pairs = seen.pairs[1:]
    if not (pairs.any() and seen.products[0] > 0):
        return None
    lags = seen.spacing * np.arange(1, len(seen.pairs))
    leg = min(float(np.median(days)), seen.spacing)
    times = np.geomspace(leg / 4, LONGEST_DAYS, 300)[:, None]
    # Two means over r correlation times have covariance exp(-lag) (sinh(r/2) / (r/2))^2.
    half = leg / times / 2
    variance = kept_variance(2 * half)
    covariance = np.exp(-lags / times) * (np.sinh(half) / half) ** 2
    if about_mean:
        records = np.bincount(legs["vehicle"], days)
        records = records[records > 0]
        of_mean = kept_variance(records / times) @ (records / records.sum()) ** 2
        variance = variance - of_mean[:, None]
        covariance = covariance - of_mean[:, None]
    modelled = np.maximum.accumulate(np.cumsum(pairs * covariance / variance, axis=1), axis=0)
    observed = np.cumsum(seen.products[1:]) / (seen.products[0] / seen.pairs[0])
    for index in np.flatnonzero(pairs):
        fitted = float(np.interp(observed[index], modelled[:, index], times[:, 0]))
        if lags[index] >= max(_WINDOW * fitted, least_window):
            break
    return fitted


def _autocovariance(legs: Legs, errors: Floats) -> _Autocovariance:
    """Each leg goes to the nearest tick of a regular clock. Lags reach a third of the record."""
    middles = (legs["start"] + legs["end"]) / 2
    days = legs["end"] - legs["start"]
    gaps = np.diff(middles)[np.diff(legs["vehicle"]) == 0]
    spacing = max(float(np.median(gaps)) if len(gaps) else 0, 0.01)
    products = np.zeros(_MOST_LAGS)
    pairs = np.zeros(_MOST_LAGS)
    longest = 0
    for own in np.split(np.arange(len(legs)), np.flatnonzero(np.diff(legs["vehicle"])) + 1):
        # Rounding each gap, and not each time, keeps an uneven clock from leaving holes.
        steps = np.round(np.diff(middles[own]) / spacing).clip(max=_MOST_LAGS)
        ticks = np.r_[0, steps.cumsum()].astype(int)
        weights = np.bincount(ticks, days[own])
        filled = weights > 0
        longest = max(longest, int(filled.sum()))
        count = min(len(filled), _MOST_LAGS)
        totals = [np.bincount(ticks, days[own] * component) for component in errors[own].T]
        sums = _lagged_sums(np.vstack([filled, totals / np.where(filled, weights, 1)]))[:, :count]
        pairs[:count] += sums[0].round()
        products[:count] += sums[1:].sum(axis=0)
    count = 1 + longest // 3
    return _Autocovariance(spacing, products[:count], pairs[:count])


def _lagged_sums(values: Floats) -> Floats:
    """sum_i v_i v_(i + lag) along each row, by the Wiener-Khinchin theorem. Padding stops it
    wrapping round."""
    size = 1 << (2 * values.shape[1] - 1).bit_length()
    return np.asarray(np.fft.irfft(abs(np.fft.rfft(values, size)) ** 2), float)
