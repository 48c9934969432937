"""The basins of the map over one period, and how fast each node converges."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from api_schemas.base import required
from api_schemas.stepping import Timing, count_steps
from api_schemas.studies.basins import BasinsSpec, BasinsSummary, Multipliers, return_time
from worker.flows.simulation import Report, Simulation
from worker.kernels.compiler import Floats
from worker.model.results import Arrays, Output, Result
from worker.numerics.layout import grid_view, node_axes, nodes_at
from worker.studies.basins.orbits import Orbit, find_orbits
from worker.studies.framework.registry import computes
from worker.studies.framework.staged import Plan, StagedStudy, each
from worker.studies.framework.study import joined

# A node has converged within this share of the grid's smaller side, or less if need be.
_CAPTURE_SHARE = 0.05
_TRIAL_RETURNS = 20


@computes(BasinsSpec)
class BasinsStudy(StagedStudy[BasinsSpec]):
    _orbits: list[Orbit] | None = None

    def orbits(self, report: Report) -> list[Orbit]:
        if self._orbits is None:
            area = grid_view(required(self.spec.grid, "grid"))
            self._orbits = find_orbits(self._one_period, area, report)
        return self._orbits

    def plan(self) -> Plan:
        nodes = self.split(self.spec.particle_count())
        return {"orbits": [self._find_orbits], "nodes": each(self._follow, nodes)}

    def _find_orbits(self, report: Report) -> Arrays:
        orbits = self.orbits(report)
        attractors = [orbit for orbit in orbits if orbit.attracts]
        return {
            "points": np.array([orbit.point for orbit in orbits]),
            "multipliers": np.array([orbit.multipliers for orbit in orbits]),
            "contracts": np.array([orbit.contracts for orbit in orbits]),
            "centers": np.reshape([orbit.point for orbit in attractors], (-1, 2, 1)),
            "radii": np.array([self._capture_radius(orbit) for orbit in attractors])[:, None],
        }

    def _follow(self, items: range, report: Report) -> Arrays:
        (found,) = self.stage("orbits")
        centers, radii = found["centers"], found["radii"]
        labels = np.full(len(items), -1, np.int16)
        times = np.full(len(items), np.nan)
        points = np.array(nodes_at(required(self.spec.grid, "grid"), items))
        nodes = np.arange(len(items))
        before = np.ones(len(items))
        period = self._one_period.timing.duration
        returns = int(self.timing.duration / period + 1e-9) if len(centers) else -1
        for done in range(returns + 1):
            report(1 - len(nodes) / len(items))
            reach = np.linalg.norm(points - centers, axis=1) / radii
            nearest = np.maximum(reach.min(axis=0), 1e-300)
            caught = nearest <= 1
            # Convergence is exponential, so interpolate the logarithm between returns.
            early = (
                np.log(nearest[caught]) / np.log(nearest[caught] / before[caught]) if done else 0
            )
            labels[nodes[caught]] = reach[:, caught].argmin(axis=0)
            times[nodes[caught]] = (done - early) * period
            going = nearest > 1
            nodes = nodes[going]
            before = nearest[going]
            x, y = points[:, going]
            if not len(nodes):
                break
            points = self._one_period.flow_map(x, y)
        return {"labels": labels, "times": times}

    def combine(self, parts: Sequence[Arrays], report: Report) -> Result:
        grid = required(self.spec.grid, "grid")
        (found,) = self.stage("orbits", parts)
        columns = (found[name].tolist() for name in ("points", "multipliers", "contracts"))
        orbits = [
            Orbit(tuple(at), tuple(by), *rest) for at, by, *rest in zip(*columns, strict=True)
        ]
        nodes = self.stage("nodes", parts)
        labels, times = (joined(nodes, n).reshape(grid.ny, grid.nx) for n in ("labels", "times"))
        attractors = [o for o in orbits if o.attracts]
        saddles = [o for o in orbits if o.is_saddle]
        period = self._one_period.timing.duration
        unresolved = float(np.mean(labels < 0))
        summary = BasinsSummary(
            period=period,
            attractors=[orbit.point for orbit in attractors],
            attractor_multipliers=[_as_pairs(orbit) for orbit in attractors],
            saddles=[orbit.point for orbit in saddles],
            saddle_multipliers=[_as_pairs(orbit) for orbit in saddles],
            other_orbits=[o.point for o in orbits if not (o.attracts or o.is_saddle)],
            basin_fractions=[np.mean(labels == label) for label in range(len(attractors))],
            unresolved_fraction=unresolved,
        )
        if not attractors:
            summary.warnings.append("No attracting fixed point was found, so there are no basins.")
        elif unresolved > 0.01:
            summary.warnings.append(
                f"{unresolved:.1%} of the nodes reached no fixed point. They leave, need longer "
                "than max_duration, or settle on a cycle or a longer orbit, which are not sought."
            )
        rate = 1 / np.maximum(times, period)
        outputs = {
            "basins": Output(labels, ("y", "x")),
            "convergence_time": Output(times, ("y", "x"), self.frame.time_unit),
            "convergence_rate": Output(rate, ("y", "x"), self.frame.rate_unit),
            **self.axes(*node_axes(grid)),
        }
        return self.result(summary, outputs, grid_view(grid))

    @cached_property
    def _one_period(self) -> Simulation:
        period = return_time(self.facts)
        steps = count_steps(period, self.timing.dt)
        return self.simulation.drift(Timing(self.timing.start, period / steps, steps))

    def _capture_radius(self, attractor: Orbit) -> float:
        """A circle clear of other orbits, all of whose edge is drawn in."""
        west, east, south, north = grid_view(required(self.spec.grid, "grid"))
        others = [math.dist(attractor.point, o.point) for o in self._orbits or () if o != attractor]
        radius = min([_CAPTURE_SHARE * min(east - west, north - south), *np.divide(others, 3)])
        timing = self._one_period.timing
        center = np.array(attractor.point)[:, None]
        trial = self.simulation.drift(timing._replace(steps=timing.steps * _TRIAL_RETURNS))
        angle = np.linspace(0, 2 * np.pi, 16, endpoint=False)
        for _ in range(4):
            x, y = center + radius * np.array([np.cos(angle), np.sin(angle)])
            ends: Floats = trial.flow_map(x, y)
            if np.all(np.linalg.norm(ends - center, axis=0) < 2 * radius):
                break
            radius /= 2
        return float(radius)


def _as_pairs(orbit: Orbit) -> Multipliers:
    larger, smaller = orbit.multipliers
    return (larger.real, larger.imag), (smaller.real, smaller.imag)
