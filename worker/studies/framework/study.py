"""What every study is: split into chunks, run a chunk, combine."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import pairwise
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from api_schemas.moving import Area
from api_schemas.outcomes import COAST_RULE, OUTCOME_NAMES, Outcome
from api_schemas.regions import Bounds
from api_schemas.slips import Extent, describe_miss
from api_schemas.studies.common import MOST_PARTICLES_IN_A_CHUNK, NoisySpec, StudySpec
from api_schemas.studies.job import Summary
from worker.flows.flow import Flow
from worker.flows.simulation import Report, Simulation, ignore_progress
from worker.kernels.compiler import Floats
from worker.kernels.stepping.block import BLOCK_SIZE
from worker.model.bathymetry import WATER_DEPTH
from worker.model.errors import StudyError  # noqa: F401 - released here
from worker.model.pieces import Pieces
from worker.model.results import Arrays, Output, Result
from worker.model.stacks import Piece, Stack

# In steps of the bare double gyre, which take about 6 ns each.
_SMALLEST_CHUNK_COST = 4e6
SHORT_CHUNK_COST = 2e7
_CHUNKS_OF_A_SMALL_JOB = 8
# Each is a chunk's least cost, and the most chunks that are made so small.
_CHUNK_SIZES = ((SHORT_CHUNK_COST, 96), (1e8, 4096))
# To join fewer values takes a small part of any long job.
_VALUES_OF_A_STACK = 2**23


class Computation(ABC):
    # Set by a worker, which does nothing with the result but save it.
    only_saved = False

    @abstractmethod
    def chunks(self) -> list[range]:
        """Ranges of items. They depend on the spec alone, so results never depend on workers."""

    def stages(self) -> list[int]:
        """How many of the chunks each stage has. A stage starts once the one before has ended."""
        return [len(self.chunks())]

    @cached_property
    def part(self) -> Callable[[int], Arrays]:
        """The arrays of a chunk of an earlier stage, by its index. A worker sets this to read
        them from the store. Otherwise they are computed on first use."""
        return lambda index: self._computed(index, ignore_progress)

    @abstractmethod
    def run_chunk(self, items: range, report: Report) -> Arrays: ...

    @abstractmethod
    def combine(self, parts: Sequence[Arrays], report: Report) -> Result: ...

    def piece(self, rows: NDArray[Any], whole_size: int) -> NDArray[Any]:
        """Rows of an output, for a chunk to give and `in_pieces` to take unchanged. Those of a
        very large one are never copied again: the result refers to them where they are stored."""
        return rows.view(Piece) if self.only_saved and whole_size >= _VALUES_OF_A_STACK else rows

    def in_pieces(
        self, shape: tuple[int, ...], read: Callable[[], Iterable[NDArray[Any]]]
    ) -> NDArray[Any]:
        """The values of a large output, from its pieces in C order. A worker holds one piece at
        a time, so `combine` may only put this in an `Output`."""
        pieces = Pieces(tuple(map(int, shape)), read)
        if math.prod(shape) >= _VALUES_OF_A_STACK and isinstance(next(iter(read())), Stack):
            pieces = Stack.of(pieces.shape, read())
        return cast(NDArray[Any], pieces) if self.only_saved else np.asarray(pieces)

    def run(self, report: Report) -> Result:
        """Every chunk, then the combining, in this process."""
        count = len(self._ranges)
        parts = list[Arrays]()
        for index in range(count):
            parts.append(self._computed(index, lambda share: report((len(parts) + share) / count)))
        result = self.combine(parts, lambda _: report(1))
        self._parts.clear()
        return result

    def adopt(self, index: int, arrays: Arrays) -> None:
        """A chunk that was computed elsewhere, which `run` then need not."""
        self._parts[index] = arrays

    @cached_property
    def _ranges(self) -> list[range]:
        return self.chunks()

    @cached_property
    def _parts(self) -> dict[int, Arrays]:
        return {}

    def _computed(self, index: int, report: Report) -> Arrays:
        if index not in self._parts:
            self._parts[index] = self.run_chunk(self._ranges[index], report)
        return self._parts[index]


class Study[Spec: StudySpec](Computation):
    """A computation on a flow."""

    def __init__(self, spec: Spec, flow: Flow) -> None:
        self.spec = spec
        self.flow = flow
        self.facts = flow.facts
        self.frame = flow.facts.frame
        self.timing = spec.timing(self.frame)
        self.seed: int | None = getattr(spec, "seed", None)
        self.simulation = Simulation(
            flow,
            self.timing,
            spec.control,
            spec.sigma(self.frame),
            self.seed or 0,
            spec.boundary if isinstance(spec, NoisySpec) else None,
            self.stay_in(),
        )

    def stay_in(self) -> Area | None:
        return None

    def across_frames(self, stacked: dict[str, Output]) -> dict[str, Output]:
        """What a series adds to its frames' outputs, which are stacked along `time`."""
        return {}

    def particle_count(self) -> int:
        return self.spec.particle_count()

    def work(self) -> float:
        """Of moving the particles, in steps of the bare double gyre."""
        return self.particle_count() * self.timing.steps * self.simulation.cost_per_step

    def split(self, items: int, fewest_particles: int = BLOCK_SIZE) -> list[range]:
        """Chunks of about a hundredth of the job, but from a tenth to half of a second; and
        several even for a small job."""
        particles = self.particle_count()
        cost = self.work()
        count = max(
            min(cost / _SMALLEST_CHUNK_COST, particles / BLOCK_SIZE, _CHUNKS_OF_A_SMALL_JOB),
            min(_chunk_count(cost), particles / fewest_particles),
            particles / MOST_PARTICLES_IN_A_CHUNK,
        )
        return _in_pairs(items, count)

    def random(self, items: range) -> np.random.Generator:
        """For a chunk's starting positions."""
        return np.random.default_rng([self.seed or 0, items.start])

    def axes(self, x: Floats, y: Floats, prefix: str = "") -> dict[str, Output]:
        if self.frame.geographic:
            described = ("degrees_east", "Longitude"), ("degrees_north", "Latitude")
        else:
            described = (self.frame.length_unit, "x"), (self.frame.length_unit, "y")
        return {
            prefix + name: Output(values, (prefix + name,), *labels)
            for name, values, labels in zip("xy", (x, y), described, strict=True)
        }

    @property
    def position_unit(self) -> str:
        return "degree" if self.frame.geographic else self.frame.length_unit

    def result(
        self,
        summary: Summary,
        outputs: dict[str, Output],
        view: Bounds,
        of: StudySpec | None = None,
    ) -> Result:
        """Add what every result states. `of` is the job's spec, if that is not the study's own."""
        spec = of or self.spec
        dataset = self.flow.dataset
        if dataset:
            x, y, ground = dataset.ground_in(view, self.timing.start)
            flags = ("water", "unused", "land", "no_data")
            title = "Land and the edge of the data, at the start"
            outputs |= self.axes(x, y, "ground_")
            outputs["ground"] = Output(ground, ("ground_y", "ground_x"), title=title, flags=flags)
        if dataset and dataset.bathymetry and (seabed := dataset.bathymetry.window(view)):
            outputs |= self.axes(seabed.x, seabed.y, f"{WATER_DEPTH}_")
            outputs[WATER_DEPTH] = seabed.as_output()
        cautions = [*self._stray_corrals(), *summary.warnings, *self._warnings()]
        shared = {
            "warnings": [*cautions, *self.facts.warnings],
            "time_unit": self.frame.time_unit,
            "length_unit": self.frame.length_unit,
            "start": self.frame.write_time(self.timing.start),
            "duration": self.spec.duration_in(self.frame),
            "step": abs(self.timing.dt),
            "seed": self.seed,
            "coast_rule": COAST_RULE if dataset else None,
        }
        titled = {
            name: replace(output, title=output.title or spec.outputs[name])
            for name, output in outputs.items()
        }
        document = summary.model_copy(update=shared).model_dump(mode="json")
        return Result(spec, self.frame, document, titled, view)

    def _stray_corrals(self) -> list[str]:
        data = Extent((*self.facts.x, *self.facts.y))
        return [
            "control.center lies outside the data, so the control drives particles off their edge. "
            + describe_miss(Extent.of(corral.center, self.frame), data, "the data", self.frame)
            for corral in self.spec.corrals()
            if self.facts.gridded and not self.facts.covers(corral.center)
        ]

    def _warnings(self) -> list[str]:
        sound = self.spec.sound_step(self.facts)
        if abs(self.timing.dt) <= 2.01 * sound:
            return []
        return [
            f"The step is {abs(self.timing.dt) / sound:.1f} times what resolves this flow, noise "
            "and control, so results may be inaccurate and particles may hop over land or edges. "
            "Leave `step` out to have it chosen."
        ]


def shared_out(items: int, cost: float) -> list[range]:
    """Chunks for other work than moving a study's particles, whose cost is in the same steps."""
    return _in_pairs(items, _chunk_count(cost))


def _chunk_count(cost: float) -> float:
    return max(min(cost / least, most) for least, most in _CHUNK_SIZES)


def _in_pairs(items: int, count: float) -> list[range]:
    """An even number, because cores come in pairs."""
    return even_ranges(items, max(1, min(items, 2 * math.ceil(count / 2) if count > 1 else 1)))


def even_ranges(items: int, count: int) -> list[range]:
    return [range(a, b) for a, b in pairwise(items * n // count for n in range(count + 1))]


def joined(parts: Sequence[Arrays], name: str) -> NDArray[Any]:
    return np.concatenate([part[name] for part in parts])


def outcome_output(outcome: NDArray[Any], dims: tuple[str, ...]) -> Output:
    return Output(outcome, dims, flags=tuple(OUTCOME_NAMES))


def tally_outcomes(outcome: NDArray[Any]) -> NDArray[np.int64]:
    return np.array([np.count_nonzero(outcome == int(code)) for code in Outcome])


def name_outcomes(tally: NDArray[np.int64]) -> dict[str, int]:
    return dict(zip(OUTCOME_NAMES, tally.tolist(), strict=True))


def loss_warnings(tally: NDArray[np.int64], consequence: str) -> list[str]:
    released = tally.sum() - tally[Outcome.NOT_RELEASED]
    losses = [
        f"{tally[outcome]:,} {what}"
        for outcome, what in ((Outcome.BEACHED, "beached"), (Outcome.LEFT_DATA, "left the data"))
        if tally[outcome]
    ]
    return [f"Of {released:,} particles, {' and '.join(losses)}. {consequence}"] if losses else []
