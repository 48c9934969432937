"""The forecast's error along a vehicle's path, and a bank of Kalman filters that estimates it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from api_schemas.frame import Frame
from api_schemas.noise import ForecastError

Floats = NDArray[np.float64]

# Of a size that is smaller than the usual one by `size_factor`, the usual one, and a larger one.
_SIZE_CHANCES = (0.3, 0.5, 0.2)
# In correlation times: how long the evidence for a size lasts.
_SIZE_MEMORY = 4.0
# No measurement is exact: of the error's size.
_LEAST_MEASUREMENT_ERROR = 0.05


class Belief(NamedTuple):
    """For each size that the error may have: its chance, and the error's mean and variance."""

    time: float
    chances: Floats  # [size, vehicle]
    means: Floats  # [size, (u, v), vehicle]
    variances: Floats  # [size], of each component

    @property
    def mean(self) -> Floats:
        """[(u, v), vehicle]."""
        return np.einsum("sn,scn->cn", self.chances, self.means)

    def repeated(self, count: int) -> Belief:
        """One vehicle's, for many."""
        return self._replace(
            chances=np.repeat(self.chances, count, -1), means=np.repeat(self.means, count, -1)
        )

    def as_array(self) -> Floats:
        """One vehicle's, as [size, (time, chance, u, v, variance)]. A prior has no time."""
        times = np.full(len(self.variances), self.time if self.time > -math.inf else np.nan)
        return np.column_stack([times, self.chances, self.means[..., 0], self.variances])

    @classmethod
    def of_array(cls, array: Floats) -> Belief:
        rows = np.array(array)
        return cls(
            float(np.fmax(rows[0, 0], -np.inf)), rows[:, 1:2], rows[:, 2:4, None], rows[:, 4]
        )


class Span(NamedTuple):
    """The error e at the start of a span, e' at its end, and its mean m over the span:

    e' = kept e + a,  m = felt e + b,  measured = m + c, with a, b and c of mean zero."""

    kept: float
    felt: float
    renewed: Floats  # var a, by size
    unforeseen: Floats  # var b + var c
    shared: Floats  # cov(a, b)

    def innovation(self, variances: Floats) -> Floats:
        """The variance of the measurement about its prediction."""
        return self.felt**2 * variances + self.unforeseen

    def gain(self, variances: Floats) -> Floats:
        return (self.kept * self.felt * variances + self.shared) / self.innovation(variances)

    def variances_after(self, variances: Floats) -> Floats:
        explained = self.gain(variances) ** 2 * self.innovation(variances)
        return self.kept**2 * variances + self.renewed - explained

    def settled_variances(self) -> Floats:
        """The fixed point of `variances_after`: the root of Riccati's quadratic."""
        square = self.felt**2
        linear = (1 - self.kept**2) * self.unforeseen - square * self.renewed
        linear += 2 * self.kept * self.felt * self.shared
        constant = self.shared**2 - self.renewed * self.unforeseen
        return (np.sqrt(linear**2 - 4 * square * constant) - linear) / (2 * square)


@dataclass(frozen=True)
class ErrorModel:
    """An Ornstein-Uhlenbeck velocity, beside white noise. In the frame's units, each component has
    the variance  size^2 + growth^2 (1 - exp(-(t - start) / memory)),  times the square of a scale
    that is not known beforehand."""

    size: float
    memory: float
    start: float = 0.0
    growth: float = 0.0
    size_factor: float = 1.0
    sigma: float = 0.0  # of the white noise

    @classmethod
    def of(cls, noise: ForecastError, frame: Frame, start: float, current: float) -> ErrorModel:
        """`current` is the area's usual speed, without its tide."""
        return cls(
            size=noise.velocity_error_in(frame),
            memory=noise.correlation_time_in(frame),
            start=start,
            growth=(noise.current_share or 0.0) * current,
            size_factor=noise.size_factor or 1.0,
            sigma=noise.unresolved_sigma_in(frame),
        )

    @cached_property
    def chances(self) -> Floats:
        return np.array(_SIZE_CHANCES if self.size_factor > 1 else [1.0])

    @cached_property
    def scales(self) -> Floats:
        """Their mean square is 1."""
        scales = float(self.size_factor) ** (np.arange(len(self.chances)) - len(self.chances) // 2)
        return scales / math.sqrt(self.chances @ scales**2)

    def size_at(self, time: float) -> float:
        grown = -math.expm1(-max(time - self.start, 0) / self.memory)
        return math.sqrt(self.size**2 + self.growth**2 * grown)

    def prior(self) -> Belief:
        """Of one vehicle that has never measured anything."""
        count = len(self.chances)
        return Belief(-math.inf, self.chances[:, None], np.zeros((count, 2, 1)), np.zeros(count))

    def span(self, start: float, end: float, doubt: float = 0.0) -> Span:
        """`doubt` is any further variance of the measurement."""
        ratio = (end - start) / self.memory
        lost = -math.expm1(-ratio)
        squares = (self.scales * self.size_at(end)) ** 2
        wander = max(2 * (ratio - lost) - lost**2, 0) / ratio**2
        noise = self.sigma**2 / (end - start) + doubt + (_LEAST_MEASUREMENT_ERROR * self.size) ** 2
        return Span(
            kept=1 - lost,
            felt=lost / ratio,
            renewed=squares * lost * (2 - lost),
            unforeseen=squares * wander + noise,
            shared=squares * lost**2 / ratio,
        )

    def advance(self, belief: Belief, time: float) -> Belief:
        """With nothing measured on the way."""
        if time <= belief.time:
            return belief
        kept = math.exp((belief.time - time) / self.memory)
        renewed = (self.scales * self.size_at(time)) ** 2 * (1 - kept**2)
        chances = self._faded(belief.chances, time - belief.time)
        return Belief(time, chances, kept * belief.means, kept**2 * belief.variances + renewed)

    def observe(self, belief: Belief, end: float, measured: Floats, doubt: float = 0.0) -> Belief:
        """`measured` is the mean error from the belief's time to `end`, as [(u, v), vehicle].
        Each size has its own Kalman update, and Bayes's rule weighs them."""
        span = self.span(belief.time, end, doubt)
        misses = measured - span.felt * belief.means
        spreads = span.innovation(belief.variances)[:, None]
        fits = -0.5 * np.einsum("scn,scn->sn", misses, misses) / spreads - np.log(spreads)
        chances = belief.chances * np.exp(fits - fits.max(axis=0))
        return Belief(
            end,
            self._faded(chances / chances.sum(axis=0), end - belief.time),
            span.kept * belief.means + span.gain(belief.variances)[:, None, None] * misses,
            span.variances_after(belief.variances),
        )

    def rehearse(self, belief: Belief, end: float) -> Belief:
        """After a leg that goes just as expected, which says nothing of the size."""
        expected = self.span(belief.time, end).felt * belief.mean
        return self.observe(belief, end, expected)._replace(chances=belief.chances)

    def _faded(self, chances: Any, elapsed: float) -> Floats:
        kept = math.exp(-elapsed / (_SIZE_MEMORY * self.memory))
        return kept * chances + (1 - kept) * self.chances[:, None]


def total_variance(belief: Belief, variances: Floats) -> Floats:
    """[vehicle]: of one component, from these variances by size and the spread of the means."""
    apart = belief.means - belief.mean
    within = variances[:, None] + 0.5 * np.einsum("scn,scn->sn", apart, apart)
    return np.einsum("sn,sn->n", belief.chances, within)
