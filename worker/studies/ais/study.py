"""The `ais` study: follow samples from every box, build the operator, and describe its sets."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from api_schemas.base import required
from api_schemas.outcomes import Outcome
from api_schemas.studies.ais import SPARE_EIGENVALUES, AisSpec, AisSummary, SetSummary
from worker.flows.metric import unit_lengths
from worker.flows.regions import domain_shape, signed_distance
from worker.flows.simulation import Report
from worker.kernels.compiler import Floats
from worker.model.errors import StudyError
from worker.model.results import Arrays, Output, Result
from worker.studies.ais.boxes import Boxes
from worker.studies.ais.cautions import cautions, localised_cautions
from worker.studies.ais.kick import LONG_REACH, SHORT_REACH, KickTransfer
from worker.studies.ais.localised import leans_on_edge, localised_sets
from worker.studies.ais.partition import assign, contested, memberships
from worker.studies.ais.spectrum import (
    TOLERANCE,
    Spectrum,
    closed_spectrum,
    coherent_spectrum,
    open_spectrum,
)
from worker.studies.ais.transfer import Transfer, WatchedTransfer, count_arrivals, sampled_transfer
from worker.studies.framework.registry import computes
from worker.studies.framework.study import Study, joined, name_outcomes, tally_outcomes

_FEWEST_BOXES_A_VECTOR = 40
_LOCALISED_TOLERANCE = 1e-5
_WATER_SAMPLES = 16
_CLOSED_LEAK = 1e-10
_FINAL_DIMS = ("final_y", "final_x")


@computes(AisSpec)
class AisStudy(Study[AisSpec]):
    @cached_property
    def boxes(self) -> Boxes:
        return Boxes.of(required(self.spec.grid, "grid"), self.frame)

    def chunks(self) -> list[range]:
        return self.split(self.boxes.count)

    def run_chunk(self, items: range, report: Report) -> Arrays:
        samples = required(self.spec.samples, "samples")
        x, y = self.boxes.sample_points(items, samples)
        swarm = self.simulation.release(x.ravel(), y.ravel(), items.start * samples)
        swarm.outcome[~self._within_walls(swarm.x, swarm.y)] = Outcome.NOT_RELEASED
        self.simulation.run(swarm, report)
        outcome = swarm.outcome.reshape(x.shape)
        end_x, end_y = (
            np.where(outcome == Outcome.INSIDE, end.reshape(x.shape), np.nan)
            for end in (self.boxes.unwrap(swarm.x), swarm.y)
        )
        ends: dict[str, np.ndarray] = {"x": end_x, "y": end_y}
        if self.spec.kick is None:
            ends = count_arrivals(self._farthest.index_of(end_x, end_y))
        return {
            **ends,
            "extremes": np.array([_extremes(end_x), _extremes(end_y)]).T,
            "released": (outcome != Outcome.NOT_RELEASED).sum(axis=1),
            "tally": tally_outcomes(outcome)[None],
        }

    def combine(self, parts: Sequence[Arrays], report: Report) -> Result:
        released = joined(parts, "released")
        tally = joined(parts, "tally").sum(axis=0)
        if not tally[Outcome.INSIDE]:
            raise StudyError("No particle lasted the run. Shorten it, or move the grid offshore.")
        area = self.boxes.areas() * released / required(self.spec.samples, "samples")
        even = area / area.sum()
        water = released > 0
        targets = self._targets(parts)
        transfer = WatchedTransfer(self._transfer(parts, released, targets), lambda: report(0))
        leak = np.clip(1 - transfer.expect(np.ones(targets.count)), 0, 1) * water
        if even @ leak > 1 - 1e-9:
            raise StudyError(
                'No particle ends on the grid. Enlarge it, shorten the run, or use "coherent".'
            )

        coherent = self.spec.method == "coherent"
        closed = self._may_be_stationary and leak.max() < _CLOSED_LEAK
        solve = coherent_spectrum if coherent else closed_spectrum if closed else open_spectrum
        count, tolerance = self.spec.vectors, TOLERANCE
        if self.spec.localised:
            count = int(np.clip(water.sum() // _FEWEST_BOXES_A_VECTOR, 2, count))
            tolerance = _LOCALISED_TOLERANCE
        spectrum = solve(transfer, even, count + SPARE_EIGENVALUES, tolerance)

        def carried(member: Floats) -> Floats:
            """Its share of what arrives in each box, or little where next to nothing does."""
            return transfer.push(even * member) / np.maximum(spectrum.mass, 0.1 * even.max())

        def retention(inside: np.ndarray) -> float:
            final = carried(inside) >= 0.5 if coherent else inside
            return float(np.average(transfer.expect(final.astype(float)), weights=even * inside))

        if self.spec.localised:
            wanted = None if self.spec.sets == "auto" else self.spec.sets
            spread = self.spec.spread(self.frame)
            membership, inside, unsound = localised_sets(
                spectrum.vectors[:count], self.boxes, water, spread, retention, wanted
            )
            order = self._west_to_east(1.0 * inside, area)
            membership = membership[order]
            labels = final_labels = assign(1.0 * inside[order])
            if coherent:
                final_labels = assign(np.array([carried(each) >= 0.5 for each in inside[order]]))
        else:
            membership = memberships(spectrum.vectors[:count])
            membership = membership[self._west_to_east(membership, area)]
            labels = final_labels = assign(membership)
            if coherent:
                final_labels = assign(np.array([carried(member) for member in membership]))
        transition = contested(membership, labels, self.spec.core_membership)

        sets = [
            self._describe(
                label,
                own_area=area * (labels == label),
                total_area=area.sum(),
                retained=transfer.expect(1.0 * (final_labels == label)),
                leak=leak,
            )
            for label in range(len(membership))
        ]
        summary = AisSummary(
            eigenvalues=spectrum.values.tolist(),
            spectral_gap=spectrum.values[count - 1] - spectrum.values[count],
            sets=sets,
            transition_fraction=even @ transition,
            weighting="stationary" if closed else "area",
            components=transfer.count_components(water & (leak < 0.5)),
            kept_fraction=1 - even @ ~spectrum.kept,
            leaked_fraction=even @ leak,
            outcomes=name_outcomes(tally),
        )
        summary.warnings.extend(cautions(summary, self.spec, self.facts))
        if self.spec.localised:
            summary.warnings.extend(localised_cautions(summary, self.spec, self.facts, unsound))
        outputs = self._outputs(spectrum, membership, labels, transition, water, targets)
        if coherent:
            outputs["final_labels"] = Output(final_labels.reshape(targets.shape), _FINAL_DIMS)
            outputs |= self.axes(*targets.centers(), "final_")
        x, y = targets.x_edges, targets.y_edges
        return self.result(summary, outputs, (x[0], x[-1], y[0], y[-1]))

    @property
    def _may_be_stationary(self) -> bool:
        return self.spec.method != "coherent" and self.facts.repeats

    def _within_walls(self, x: Floats, y: Floats) -> np.ndarray:
        if self.spec.boundary == "open":
            return np.ones(len(x), bool)
        return signed_distance(domain_shape(self.facts), x, y) >= 0

    def _kick(self) -> float:
        return 0.0 if self.spec.kick is None else self.frame.length(self.spec.kick, "kick")

    @cached_property
    def _farthest(self) -> Boxes:
        """The most that `_targets` can be."""
        if self.spec.method != "coherent":
            return self.boxes
        return self.boxes.grown_over(self.boxes.x_edges, self.boxes.y_edges, math.inf, math.inf)

    def _targets(self, parts: Sequence[Arrays]) -> Boxes:
        """A coherent set may drift off the grid, so its boxes follow."""
        if self.spec.method != "coherent":
            return self.boxes
        x, y = joined(parts, "extremes").T
        per_x, per_y = unit_lengths(self.frame, y)
        margin = 0 if self.spec.boundary == "reflect" else 4 * self._kick()
        return self.boxes.grown_over(x, y, margin / np.nanmin(per_x), margin / per_y)

    def _transfer(self, parts: Sequence[Arrays], released: np.ndarray, targets: Boxes) -> Transfer:
        # With invariant sets, a particle that ends in a box with no water of its own is lost.
        open_to = released > 0 if targets is self.boxes else np.ones(targets.count, bool)
        if self.spec.kick is None:
            ends, counts, kinds = (joined(parts, name) for name in ("ends", "counts", "kinds"))
            if targets is not self.boxes:
                ends = np.where(ends < 0, -1, targets.index_of(*self._farthest.centers_of(ends)))
            ends[~open_to[ends]] = -1
            return sampled_transfer(ends, counts, kinds, released, targets.count)
        walls = (-math.inf, math.inf) * 2
        if self.spec.boundary != "open":
            box = domain_shape(self.facts)
            middle = targets.x_edges.mean()
            turn = self.frame.turn(box.center_x, middle)
            walls = (box.west + turn, box.east + turn, box.south, box.north)
        return KickTransfer(
            ((part["x"], part["y"]) for part in parts),
            tuple(joined(parts, "extremes").T),
            required(self.spec.samples, "samples"),
            released,
            targets,
            self._water_share(targets) * open_to,
            self._kick(),
            walls,
            self.spec.boundary == "reflect",
            LONG_REACH if self._may_be_stationary else SHORT_REACH,
        )

    def _water_share(self, boxes: Boxes) -> Floats:
        """Of the part of each box that is within the walls, at the end of the run."""
        if not self.flow.dataset:
            return np.ones(boxes.count)
        end = self.timing.start + self.timing.duration
        x, y = boxes.sample_points(range(boxes.count), _WATER_SAMPLES)
        wet = np.sum([self.flow.is_water(a, b, end) for a, b in zip(x.T, y.T, strict=True)], 0)
        # All water is within the walls.
        doubtful = wet < _WATER_SAMPLES
        inside = self._within_walls(x[doubtful].ravel(), y[doubtful].ravel())
        within = wet.copy()
        within[doubtful] = inside.reshape(-1, _WATER_SAMPLES).sum(axis=1)
        return np.where(within > 0, wet / np.maximum(within, 1), 1)

    def _centroid(self, weight: Floats) -> tuple[float, float]:
        x, y = self.boxes.centers()
        weight = weight.reshape(self.boxes.shape) / weight.sum()
        mean_y = float(weight.sum(axis=1) @ y)
        if not self.boxes.wraps:
            return float(weight.sum(axis=0) @ x), mean_y
        mean_turn = np.angle(weight.sum(axis=0) @ np.exp(1j * np.radians(x)), deg=True)
        return self.frame.unwrap(float(mean_turn), x.mean()), mean_y

    def _west_to_east(self, membership: Floats, area: Floats) -> list[int]:
        labels = assign(membership)
        centroids = [self._centroid(area * (labels == label)) for label in range(len(membership))]
        return sorted(range(len(membership)), key=centroids.__getitem__)

    def _describe(
        self, label: int, own_area: Floats, total_area: float, retained: Floats, leak: Floats
    ) -> SetSummary:
        return SetSummary(
            label=label,
            area=own_area.sum(),
            area_fraction=own_area.sum() / total_area,
            centroid=self._centroid(own_area),
            retention=min(np.average(retained, weights=own_area), 1),
            leakage=np.average(leak, weights=own_area),
            at_edge=leans_on_edge(own_area.reshape(self.boxes.shape) > 0, self._unseen),
        )

    @cached_property
    def _unseen(self) -> np.ndarray:
        """Of the boxes and a ring around them: those off the grid or the data that may be water."""
        axes = (np.pad(axis, 1, "reflect", reflect_type="odd") for axis in self.boxes.centers())
        x, y = np.meshgrid(*axes)
        unseen = np.pad(np.zeros(self.boxes.shape, bool), 1, constant_values=True)
        if self.boxes.wraps:
            unseen[:, [0, -1]] = False
        if dataset := self.flow.dataset:
            ground = dataset.ground_at(x, y, self.timing.start)
            unseen = (unseen | (ground == Outcome.LEFT_DATA)) & (ground != Outcome.BEACHED)
        if self.spec.boundary == "reflect":
            unseen &= self._within_walls(x.ravel(), y.ravel()).reshape(x.shape)
        return unseen

    def _outputs(
        self,
        spectrum: Spectrum,
        membership: Floats,
        labels: np.ndarray,
        transition: np.ndarray,
        water: np.ndarray,
        targets: Boxes,
    ) -> dict[str, Output]:
        shape = self.boxes.shape
        dims = ("y", "x")
        vectors = spectrum.vectors / np.maximum(abs(spectrum.vectors).max(1, keepdims=True), 1e-300)
        # Signs are arbitrary. As in the paper, make each vector high on the first set.
        contrast = vectors[:, labels == 0].mean(axis=1) - vectors[:, water].mean(axis=1)
        contrast[0] = vectors[0].sum()
        vectors *= np.where(contrast < 0, -1, 1)[:, None]
        density = spectrum.mass / targets.areas()
        density_dims = _FINAL_DIMS
        if self.spec.method != "coherent":
            density = np.where(water, density, np.nan)
            density_dims = dims

        def on_water(layers: Floats, name: str) -> Output:
            return Output(np.where(water, layers, np.nan).reshape(-1, *shape), (name, *dims))

        return {
            "labels": Output(labels.reshape(shape), dims),
            "membership": on_water(membership, "set"),
            "transition": Output(transition.reshape(shape).astype(np.int8), dims),
            "eigenvalues": Output(spectrum.values, ("mode",)),
            "eigenvectors": on_water(vectors, "mode"),
            "density": Output(density.reshape(targets.shape), density_dims, self.frame.per_area),
            **self.axes(*self.boxes.centers()),
        }


def _extremes(values: Floats) -> list[float]:
    return [bound.reduce(values, None) for bound in (np.fmin, np.fmax)]
