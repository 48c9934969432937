"""A learning plan: its tables, and the action that they give for a fix and a belief."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from api_schemas.frame import Frame
from worker.model.learning import lookahead
from worker.model.learning.belief import Belief, ErrorModel, Floats, total_variance
from worker.model.learning.forecast import Forecast, axis_of, axis_outputs
from worker.model.learning.lookahead import Beliefs, Clearance, CostToGo, Dive, Scratch
from worker.model.results import Arrays, Output

# A risk is kept as RISK_STEPS * sqrt(risk), which is finest where it is small.
RISK_STEPS = 255
_SHORTEST_LEG = 0.01  # of an interval


class Tables(NamedTuple):
    """What a learning plan stores. `lookahead.CostToGo` explains the lanes."""

    modes: Floats  # [mode, (speed, cost, layer)]
    looks: Floats  # the shares of a leg at which its path is checked
    chart: NDArray[np.float32]  # [leg or 1, y, x]: the distance to the nearest loss
    chart_x: Floats
    chart_y: Floats
    reaches: Floats  # [size]
    prices: Floats  # [leg, (the unit of `cost`, the cost of a loss)]
    cost: NDArray[np.uint16]  # [leg, y, x, lane]
    risk: NDArray[np.uint8]  # likewise
    cost_x: Floats
    cost_y: Floats

    @classmethod
    def of_arrays(cls, arrays: Arrays) -> Tables:
        return cls(*(unmapped(arrays[f"adaptive_{name}"]) for name in cls._fields))

    def outputs(self, frame: Frame) -> dict[str, Output]:
        lattice = "surfacing", "adaptive_cost_y", "adaptive_cost_x", "lane"
        chart = "chart_surfacing", "adaptive_chart_y", "adaptive_chart_x"
        described = {
            "modes": (("mode", "mode_figure"), "Speed, cost and layer of each way to spend a leg"),
            "looks": (("look",), "The shares of a leg at which its path is checked"),
            "chart": (chart, "Distance to the nearest loss, on a finer mesh"),
            "reaches": (("size",), "The largest estimate in the lanes of each size of error"),
            "prices": (("surfacing", "price"), "The unit of `adaptive_cost`, and a loss's cost"),
            "cost": (lattice, ""),
            "risk": (lattice, ""),
        }
        return {
            **{
                f"adaptive_{name}": Output(getattr(self, name), dims, title=title)
                for name, (dims, title) in described.items()
            },
            **axis_outputs(frame, "adaptive_chart", self.chart_x, self.chart_y),
            **axis_outputs(frame, "adaptive_cost", self.cost_x, self.cost_y),
        }


class Decisions(NamedTuple):
    leg: int
    dive: Dive
    beliefs: Beliefs
    answers: Floats  # [vehicle, column], with the columns of `lookahead`
    path: Floats  # of the last vehicle

    @property
    def headings(self) -> Floats:
        return self.answers[:, lookahead.HEADING]

    @property
    def modes(self) -> Floats:
        return self.answers[:, lookahead.MODE]

    @property
    def ends(self) -> Floats:
        """[vehicle, (x, y)]: the next surfacing, by the forecast and the estimated error."""
        return self.answers[:, lookahead.END_X : lookahead.END_Y + 1]

    @property
    def duration(self) -> float:
        return self.dive.step * (self.dive.surfacing + 1)


@dataclass(frozen=True)
class Policy:
    times: list[float]  # when each leg starts, and then the end
    errors: ErrorModel
    forecast: Forecast
    tables: Tables
    run: Callable[..., None] = lookahead.decide  # or its compiled form

    def decide(
        self,
        leg: int,
        time: float,
        places: Floats,
        belief: Belief,
        vehicles: NDArray[np.intp] | None = None,
    ) -> Decisions:
        """For vehicles at [(x, y), vehicle], with their belief at `time`, which is at or near the
        start of `leg`. Those that are not among `vehicles` get NaN."""
        dive = self._dive(leg, time)
        span = self.errors.span(time, time + dive.step * (dive.surfacing + 1))
        settled = self.errors.span(*self.times[leg : leg + 2]).settled_variances()
        white = dive.white / (dive.step * (dive.surfacing + 1))
        beliefs = Beliefs(
            np.ascontiguousarray(belief.chances),
            np.ascontiguousarray(belief.means),
            np.sqrt((belief.variances - settled).clip(0)),
            np.ascontiguousarray(belief.mean),
            total_variance(belief, span.innovation(belief.variances) - white),
        )
        count = places.shape[1]
        answers = np.full((count, lookahead.COLUMNS), np.nan)
        scratch = self._scratch(dive.looks)
        self.run(
            self.forecast.currents,
            self._clearance(leg, time),
            self._after(leg),
            dive._replace(felt=span.felt),
            beliefs,
            scratch,
            np.ascontiguousarray(places, np.float64),
            np.arange(count) if vehicles is None else vehicles,
            answers,
        )
        return Decisions(leg, dive._replace(felt=span.felt), beliefs, answers, scratch.path)

    def chances(self, decisions: Decisions) -> Floats:
        """Of no loss up to the end, for vehicles that share one belief."""
        places = decisions.answers[:, lookahead.TABLE_X : lookahead.TABLE_Y + 1].T
        return decisions.answers[:, lookahead.SURVIVAL] * self.chances_after(decisions, *places)

    def chances_after(self, decisions: Decisions, x: Floats, y: Floats) -> Floats:
        """The same, from the next surfacing, if the forecast alone would end the leg here."""
        risks = np.square(self.tables.risk[decisions.leg] / np.float32(RISK_STEPS))
        return 1 - self.expect(risks, decisions, x, y).clip(0, 1)

    def expect(self, table: NDArray[Any], decisions: Decisions, x: Floats, y: Floats) -> Floats:
        """Read a table [y, x, lane] for the first vehicle's belief."""
        scratch = self._scratch(1)
        after = self._after(decisions.leg)
        count = lookahead.spread_over_lanes(after, decisions.beliefs, 0, scratch)
        plane = table[..., scratch.lanes[:count]] @ scratch.weights[:count]
        rows, columns = plane.shape
        column = np.interp(x, self.tables.cost_x, np.arange(columns))
        row = np.interp(y, self.tables.cost_y, np.arange(rows))
        i, j = np.minimum(column.astype(int), columns - 2), np.minimum(row.astype(int), rows - 2)
        corners = plane[j, i], plane[j, i + 1], plane[j + 1, i], plane[j + 1, i + 1]
        return lookahead.blend(*corners, column - i, row - j)

    def _dive(self, leg: int, time: float) -> Dive:
        """A late vehicle may surface when it was planned to, or a whole interval from now. So the
        leg ends at the former, and its path must be clear until the later of the two."""
        start, end = self.times[leg : leg + 2]
        interval = self.times[1] - self.times[0]
        duration = max(end - time, _SHORTEST_LEG * interval)
        steps = math.ceil(len(self.tables.looks) * duration / (end - start) - 1e-6)
        step = duration / steps
        watched = min(interval, self.times[-1] - time)
        speeds, costs, *layers = np.array(self.tables.modes.T, order="C")
        return Dive(
            start=float(time),
            step=step,
            looks=max(steps, round(watched / step)),
            surfacing=steps - 1,
            share=duration / interval,
            felt=1.0,
            carried=self.errors.span(start, end).felt * (end - start),
            white=self.errors.sigma**2,
            speeds=speeds,
            costs=costs,
            layers=layers[0] if layers else np.zeros(len(speeds)),
        )

    def _clearance(self, leg: int, time: float) -> Clearance:
        tables = self.tables
        first = min(leg, len(tables.chart) - 1)
        is_late = time > self.times[leg] + _SHORTEST_LEG * (self.times[1] - self.times[0])
        distance = tables.chart[first : first + 1 + is_late].min(axis=0)
        return clearance_of(self.forecast.frame, distance, tables.chart_x, tables.chart_y)

    def _after(self, leg: int) -> CostToGo:
        tables = self.tables
        scale, loss = tables.prices[leg].tolist()
        nodes = math.isqrt(tables.cost.shape[-1] // len(tables.reaches))
        y, x = axis_of(tables.cost_y), axis_of(tables.cost_x)
        return CostToGo(tables.cost[leg], scale, y, x, tables.reaches, nodes, loss)

    def _scratch(self, looks: int) -> Scratch:
        lanes = self.tables.cost.shape[-1]
        shares = np.empty((2, math.isqrt(lanes)))
        return Scratch(np.empty((looks, 3, 2)), shares, np.empty(lanes, np.uint32), np.empty(lanes))


def unmapped(table: Any) -> Any:
    """A memory map as a plain array, which is quicker to index. `Pieces` stay unjoined."""
    return np.asarray(table) if isinstance(table, np.ndarray) else table


def clearance_of(frame: Frame, distance: NDArray[np.float32], x: Floats, y: Floats) -> Clearance:
    rows = axis_of(y)
    return Clearance(distance, rows, axis_of(x), rows.step * frame.unit_lengths(rows.first)[1])
