"""Where a corral has room, and which point is its best centre."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import spatial

from api_schemas.base import Point
from api_schemas.studies.ais import AisSpec, AisSummary
from api_schemas.studies.corral_design import CorralDesignSpec
from worker.flows.metric import distance
from worker.flows.simulation import Report
from worker.kernels.compiler import Floats
from worker.model.errors import StudyError
from worker.model.results import Arrays, Result
from worker.studies.framework.study import Study, even_ranges

_EXCURSION_SAMPLES = 20


class Siting:
    def __init__(
        self,
        study: Study[CorralDesignSpec],
        frames: Sequence[Result],
        sets: Result,
        attractors: Floats,
    ) -> None:
        self._study = study
        self.frames = frames
        self.sets = sets
        self._x, self._y = frames[0]["x"], frames[0]["y"]
        self._scale = study.frame.unit_lengths(float(self._y.mean()))
        self._tree: Any = None
        self._known: tuple[Point, Any] | None = None
        if study.spec.center:
            self._known = study.spec.center, "given"
        elif allowed := [(x, y) for x, y in attractors.tolist() if self._may_stay((x, y))]:
            self._known = allowed[0], "attractor"

    def survey(self, rows: range, report: Report) -> Arrays:
        """For some rows of the grid: the `room`, and the `excursion` of the likeliest centres."""
        if self._tree is None:
            self._obstacles = self._obstacles_in(self.frames)
            self._tree = spatial.KDTree(self._obstacles * self._scale)
        x, y = np.meshgrid(self._x, self._y[rows])
        nearest = self._obstacles[self._tree.query(np.stack([x, y], axis=-1) * self._scale)[1]]
        room = distance(self._study.frame, x, y, nearest[..., 0], nearest[..., 1])
        excursion = np.full(room.shape, np.nan)
        if not self._known:
            _, allowed = next(self._choices(rows, room))
            excursion[allowed] = self._excursion(x[allowed], y[allowed], report)
        return {"room": room, "excursion": excursion}

    def center(self, room: Floats, excursion: Floats, report: Report) -> tuple[Point, Any]:
        """And what it is."""
        if self._known:
            return self._known
        x, y = np.meshgrid(self._x, self._y)
        for source, allowed in self._choices(range(len(room)), room):
            new = allowed & np.isnan(excursion)
            excursion[new] = self._excursion(x[new], y[new], report)
            points = np.column_stack([x[allowed], y[allowed]])
            # The heart of a set has much room around it, and water that stays there.
            for node in np.argsort((excursion - room)[allowed], kind="stable"):
                if self._may_stay(point := (float(points[node, 0]), float(points[node, 1]))):
                    return point, source
        raise StudyError("No attractor or set lies in `stay_in`: give a `center`.")

    def clear_radii(self, center: Point) -> Floats:
        """In each frame."""
        obstacles = (self._obstacles_in([frame]) for frame in self.frames)
        frame = self._study.frame
        return np.array([distance(frame, *np.array(center), *each.T).min() for each in obstacles])

    def _may_stay(self, point: Point) -> bool:
        stay_in = self._study.spec.stay_in
        return not stay_in or stay_in.contains(point, self._study.frame)

    def _choices(self, rows: range, room: Floats) -> Iterator[tuple[str, np.ndarray]]:
        """Each kind of centre, best first, with the nodes that are of that kind."""
        sets = self.sets
        box_x = abs(self._x[:, None] - sets["x"]).argmin(axis=1)
        box_y = abs(self._y[rows][:, None] - sets["y"]).argmin(axis=1)
        labels = sets["labels"][np.ix_(box_y, box_x)]
        if isinstance(sets.spec, AisSpec) and sets.spec.localised:
            inner = [each.label for each in sets.summary_as(AisSummary).sets if not each.at_edge]
            yield "set", np.isin(labels, inner) & (room > 0)
            yield "open_water", room > 0
        else:
            yield "set", (labels >= 0) & (room > 0)

    def _excursion(self, x: Floats, y: Floats, report: Report) -> Floats:
        """How far from its start the current takes each point."""
        timing = self._study.timing
        drift = self._study.simulation.drift(timing)
        swarm = drift.release(x, y)
        farthest = np.zeros(len(x))
        for steps in even_ranges(timing.steps, min(timing.steps, _EXCURSION_SAMPLES)):
            drift.run(swarm, lambda _: report(0), steps)
            farthest = np.fmax(farthest, distance(self._study.frame, x, y, swarm.x, swarm.y))
        return farthest

    def _obstacles_in(self, frames: Sequence[Result]) -> Floats:
        """What a corral must not cover: ridges, and wherever FTLE is not known, such as land."""
        barred = np.zeros((len(self._y), len(self._x)), bool)
        barred[[0, -1]] = barred[:, [0, -1]] = True
        for frame in frames:
            barred |= np.isnan(frame["ftle"])
        rows, columns = np.nonzero(barred)
        nodes = np.column_stack([self._x[columns], self._y[rows]])
        return np.vstack([*(frame["ridges"] for frame in frames), nodes])
