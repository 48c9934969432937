"""The one-dimensional analysis of a corral in the limit-cycle flow, with dr = -U'(r) dt + noise."""

import math
from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from scipy import special

from api_schemas.base import required
from api_schemas.controls import Corral
from api_schemas.studies.radial import (
    INTERVALS_AT_ONCE,
    QUADRATURE_POINTS,
    SAMPLES_IN_AN_INTERVAL,
    RadialGain,
    RadialSpec,
    RadialSummary,
)
from worker.flows.simulation import Report, Simulation
from worker.kernels.compiler import Floats
from worker.model.results import Arrays, Output, Result
from worker.studies.ais.kick import reflected_gaussians
from worker.studies.ais.spectrum import closed_spectrum
from worker.studies.ais.transfer import MatrixTransfer, WatchedTransfer
from worker.studies.framework.packing import as_array, as_document
from worker.studies.framework.registry import computes
from worker.studies.framework.staged import Plan, StagedStudy, each
from worker.studies.framework.study import joined, shared_out

# In steps of the bare double gyre.
_COST_OF_A_MASS = 30


@computes(RadialSpec)
class RadialStudy(StagedStudy[RadialSpec]):
    def plan(self) -> Plan:
        gains = self.spec.gains
        return {
            "rows": [partial(self._transport, gain, rows) for gain in gains for rows in self._rows],
            "spectra": each(self._spectrum, range(len(gains))),
        }

    @cached_property
    def _rows(self) -> list[range]:
        """Of one gain's matrix."""
        count = self.spec.intervals
        steps = self.timing.steps + _COST_OF_A_MASS * count
        return shared_out(count, count * SAMPLES_IN_AN_INTERVAL * steps)

    def _spectrum(self, number: int, report: Report) -> Arrays:
        own = self.indices["rows"][number * len(self._rows) :][: len(self._rows)]
        matrix = joined([self.part(index) for index in own], "matrix")
        count = self.spec.intervals
        transfer = WatchedTransfer(MatrixTransfer(matrix), lambda: report(0))
        spectrum = closed_spectrum(transfer, np.full(count, 1 / count), 3)
        # The second as a step from -1 at the centre to 1; the third with its peak at 1.
        step, bump = spectrum.vectors[1:]
        step = (step - (step.max() + step.min()) / 2) / (np.ptp(step) / 2)
        vectors = np.array([-np.sign(step[0]) * step, bump / bump[abs(bump).argmax()]])
        r = _centers(self._edges())
        edge, peak = r[np.argmax(vectors[0] > 0)], r[vectors[1].argmax()]
        described = self._describe(self.spec.gains[number], spectrum.values, edge, peak)
        return {"vectors": vectors[None], "summary": as_array(described.model_dump())}

    def combine(self, parts: Sequence[Arrays], report: Report) -> Result:
        spec = self.spec
        rows, spectra = self.stage("rows", parts), self.stage("spectra", parts)
        r = _centers(self._edges())
        potential = np.array([self._potential(r, gain) for gain in spec.gains])
        summary = RadialSummary(gains=[as_document(part["summary"]) for part in spectra])
        if max(gain.barrier_radius for gain in summary.gains) >= required(spec.escape_radius, ""):
            summary.warnings.append(
                "At some gains the barrier is beyond escape_radius, so Kramers' time and the exact "
                "time are for different escapes. Raise max_radius or escape_radius."
            )
        exponent = -potential / self._diffusivity
        width = r[1] - r[0]
        dims = ("gain", "r")
        shape = len(spec.gains), len(r), len(r)
        transport = self.in_pieces(shape, lambda: (part["matrix"] for part in rows))
        outputs = {
            "density": Output(special.softmax(exponent, axis=1) / width, dims),
            "planar_density": Output(special.softmax(exponent + np.log(r), axis=1) / width, dims),
            "potential": Output(potential, dims),
            "eigenvectors": Output(joined(spectra, "vectors"), ("gain", "mode", "r")),
            "transport": Output(transport, ("gain", "r", "to_r")),
            "gain": Output(np.array(spec.gains), ("gain",), title="Gain"),
            "r": Output(r, ("r",), title="Radius"),
        }
        return self.result(summary, outputs, (0, spec.max_radius, 0, 1))

    @property
    def _diffusivity(self) -> float:
        return self.spec.sigma(self.frame) ** 2 / 2

    def _edges(self) -> Floats:
        return np.linspace(0, self.spec.max_radius, self.spec.intervals + 1)

    def _potential(self, r: Floats, gain: float) -> Floats:
        corral = gain / 2 * np.maximum(r**2 - self.spec.radius**2, 0)
        return self.spec.flow.damping * (r**2 / 2 - r**4 / 4) + corral

    def _transport(self, gain: float, rows: range, report: Report) -> Arrays:
        """The flow map, held at the last interval, and then one Gaussian kick."""
        spec = self.spec
        starts = _centers(
            np.linspace(0, spec.max_radius, spec.intervals * SAMPLES_IN_AN_INTERVAL + 1)
        )[rows.start * SAMPLES_IN_AN_INTERVAL : rows.stop * SAMPLES_IN_AN_INTERVAL]
        corral = Corral(center=(0, 0), radius=spec.radius, gain=gain, check_interval=1)
        simulation = Simulation(self.flow, self.timing, corral)
        ends = np.hypot(*simulation.flow_map(starts, 0 * starts, lambda _: report(0)))
        ends = np.fmin(ends, spec.max_radius).reshape(len(rows), -1)
        spread = spec.sigma(self.frame) * math.sqrt(self.timing.duration)
        matrix = np.empty((len(rows), spec.intervals))
        for first in range(0, len(rows), INTERVALS_AT_ONCE):
            report(first / len(rows))
            some = slice(first, first + INTERVALS_AT_ONCE)
            masses = reflected_gaussians(ends[some].ravel(), spread, self._edges())
            matrix[some] = masses.reshape(-1, SAMPLES_IN_AN_INTERVAL, spec.intervals).mean(axis=1)
        return {"matrix": matrix}

    def _describe(self, gain: float, values: Floats, edge: float, peak: float) -> RadialGain:
        damping = self.spec.flow.damping
        # U has a crest at 1 inside the corral, and where the control balances the flow outside.
        balance = math.sqrt(1 + gain / damping)
        crests = [(1.0, 2 * damping)] if self.spec.radius >= 1 else []
        crests += [(balance, 2 * (damping + gain))] if balance > self.spec.radius else []
        height, radius, curvature = max(
            (float(self._potential(np.array(at), gain)), at, bend) for at, bend in crests
        )
        attempt_time = 2 * math.pi / math.sqrt(damping * curvature)
        return RadialGain(
            gain=gain,
            barrier_radius=radius,
            barrier_height=height,
            kramers_time=_time(math.log(attempt_time) + height / self._diffusivity),
            exact_time=self._first_passage(gain, dimensions=1),
            exact_planar_time=self._first_passage(gain, dimensions=2),
            eigenvalues=values.tolist(),
            set_edge=edge,
            transition_peak=peak,
        )

    def _first_passage(self, gain: float, dimensions: int) -> float | None:
        """The integral over r of (mass within r) / (D density at r), summed as logarithms."""
        end = required(self.spec.escape_radius, "escape_radius")
        r = _centers(np.linspace(0, end, QUADRATURE_POINTS + 1))
        width = end / QUADRATURE_POINTS
        density = (dimensions - 1) * np.log(r) - self._potential(r, gain) / self._diffusivity
        # Only half of a cell's own mass lies within its centre.
        ratio = np.logaddexp.accumulate(density) - density
        ratio += np.log1p(-0.5 * np.exp(-ratio))
        return _time(special.logsumexp(ratio) + math.log(width**2 / self._diffusivity))


def _centers(edges: Floats) -> Floats:
    return (edges[1:] + edges[:-1]) / 2


def _time(logarithm: float) -> float | None:
    return math.exp(logarithm) if logarithm < math.log(1e300) else None
