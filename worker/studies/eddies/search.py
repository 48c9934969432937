"""From the LAVD field to measured eddies, in stages whose chunks each take a share of the peaks."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np

from api_schemas.base import required
from api_schemas.regions import Circle
from api_schemas.studies.eddies import BOUNDARY_POINTS, LEVELS, MOST_PEAKS, EddiesSpec
from worker.flows.simulation import Report
from worker.model.results import Arrays
from worker.studies.eddies.boundaries import Eddy, apart, coherent_eddies
from worker.studies.eddies.contours import Contours, Peak
from worker.studies.eddies.trials import Trial, measure
from worker.studies.framework.packing import as_array, as_document
from worker.studies.framework.staged import Plan, StagedStudy, each
from worker.studies.framework.study import joined, shared_out

_MOST_EXAMINED = 5 * MOST_PEAKS
# Guesses, by which the stages are split before anything is known of the field.
_NODES_A_PEAK = 400
_PEAKS_A_CANDIDATE = 4
_CANDIDATES_AN_EDDY = 3
# In steps of the bare double gyre.
_COST_OF_A_NODE = 30
_COST_OF_A_PEAK = 4e5
_COST_OF_HULLS = 2e6  # of one candidate's contours


class Search:
    def __init__(self, study: StagedStudy[EddiesSpec], parts: Sequence[Arrays] | None = None):
        self._study = study
        self._spec = study.spec
        self._grid = required(study.spec.grid, "grid")
        self._stage = partial(study.stage, parts=parts)

    def plan(self) -> Plan:
        def dealt(count: int, cost: float) -> list[slice]:
            """In turn, since the strongest peaks and the largest eddies cost the most."""
            hands = len(shared_out(count, count * cost))
            return [slice(first, None, hands) for first in range(hands)]

        nodes = self._grid.size
        peaks = min(_MOST_EXAMINED, 1 + nodes // _NODES_A_PEAK)
        candidates = min(MOST_PEAKS, 1 + peaks // _PEAKS_A_CANDIDATE)
        eddies = 1 + candidates // _CANDIDATES_AN_EDDY
        path = self._study.work() / nodes
        carrying = BOUNDARY_POINTS * LEVELS * path + _COST_OF_HULLS
        return {
            "peaks": each(self._find_peaks, shared_out(self._grid.ny, _COST_OF_A_NODE * nodes)),
            "contours": each(self._draw_contours, dealt(peaks, _COST_OF_A_PEAK)),
            "boundaries": each(self._carry, dealt(candidates, carrying)),
            "trials": each(self._try, dealt(eddies, 8 * self._spec.particles * path)),
        }

    def ranked(self) -> tuple[list[tuple[Eddy, Trial]], list[str]]:
        """In order of rank, and the warnings."""
        trials = {
            number: Trial(**trial | {"region": Circle(**trial["region"])})
            for part in self._stage("trials")
            for number, trial in as_document(part["trials"])
        }
        tried = [(eddy, trials[number]) for number, eddy in enumerate(self._eddies)]
        cautions = []
        examined = _MOST_EXAMINED
        if len(self._candidates) == MOST_PEAKS:
            examined = self._candidates[-1][0] + 1
        if examined < len(self._peaks):
            cautions.append(
                f"Peaks of LAVD below {abs(self._peaks[examined].lavd):.2g} were not examined, as "
                "there are too many. Use a `grid` over a smaller area to find the weaker eddies."
            )
        return sorted(tried, key=lambda pair: -pair[1].residence_time), cautions

    @cached_property
    def _contours(self) -> Contours:
        signed = joined(self._stage("field"), "signed").reshape(self._grid.ny, self._grid.nx)
        return Contours(signed, self._grid, self._study.frame)

    def _find_peaks(self, rows: range, report: Report) -> Arrays:
        return {"peaks": _strongest(self._contours.peaks(rows))}

    @cached_property
    def _peaks(self) -> list[Peak]:
        return list(map(Peak._make, _strongest(joined(self._stage("peaks"), "peaks"))))

    def _draw_contours(self, share: slice, report: Report) -> Arrays:
        """By the number of each peak that has any."""
        smallest = self._study.frame.length(self._spec.min_radius, "min_radius")
        found = dict[str, np.ndarray]()
        for number, peak in list(enumerate(self._peaks[:_MOST_EXAMINED]))[share]:
            report(0)
            around = self._contours.around(peak, smallest, self._spec.convexity_deficiency)
            if len(around):
                found[str(number)] = around
            if len(found) == MOST_PEAKS:
                break
        return found

    @cached_property
    def _candidates(self) -> list[tuple[int, Arrays]]:
        """The strongest peaks that have contours, each with the chunk that holds those."""
        homes = {int(number): part for part in self._stage("contours") for number in part}
        return [(number, homes[number]) for number in sorted(homes)[:MOST_PEAKS]]

    def _carry(self, share: slice, report: Report) -> Arrays:
        own = {self._peaks[number]: part[str(number)] for number, part in self._candidates[share]}
        eddies = coherent_eddies(self._study.simulation, own, lambda _: report(0))
        return {name: np.array([getattr(e, name) for e in eddies]) for name in Eddy.__annotations__}

    @cached_property
    def _eddies(self) -> list[Eddy]:
        found = [
            Eddy(Peak(*peak), *rest)
            for part in self._stage("boundaries")
            for peak, *rest in zip(*part.values(), strict=True)
        ]
        return apart(found, self._study.frame)

    def _try(self, share: slice, report: Report) -> Arrays:
        trials = []
        for number, eddy in list(enumerate(self._eddies))[share]:
            trial = measure(eddy, number, self._spec, self._study.flow, lambda _: report(0))
            trials.append((number, trial._asdict() | {"region": trial.region.model_dump()}))
        return {"trials": as_array(trials)}


def _strongest(peaks: np.ndarray) -> np.ndarray:
    """First; and one more than can be examined, to say what was left out."""
    lavd = peaks[:, 2]
    return peaks[np.lexsort([lavd < 0, -abs(lavd)])[: _MOST_EXAMINED + 1]]
