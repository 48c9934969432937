"""A field study over a series of start times."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from api_schemas.studies.series import FieldSpec, SeriesSummary
from worker.flows.flow import Flow
from worker.flows.simulation import Report
from worker.model.bathymetry import WATER_DEPTH
from worker.model.pieces import Pieces
from worker.model.results import Arrays, Output, Result
from worker.numerics.layout import grid_view, stack_lines
from worker.studies.framework.composite import CompositeStudy
from worker.studies.framework.packing import pack, unpack
from worker.studies.framework.staged import Plan, each
from worker.studies.framework.study import SHORT_CHUNK_COST, Computation, Study, even_ranges

# With fewer, one frame is too much of the job to be a chunk, unless it is short.
_MANY_FRAMES = 48
_FEWEST_CHUNKS = 8
# Frames that move their particles more quickly than this share a chunk.
_LEAST_COST = SHORT_CHUNK_COST / 4


class SeriesStudy(CompositeStudy[FieldSpec]):
    """A chunk has whole frames. A few long frames are members instead, with chunks of their own."""

    def __init__(self, single: Callable[..., Computation], spec: FieldSpec, flow: Flow):
        super().__init__(spec, flow)
        self.starts = spec.starts(self.frame)
        self._single = single

    def frame_study(self, index: int) -> Study[Any]:
        study = self._single(self.spec.single(self.starts[index], self.frame), self.flow)
        assert isinstance(study, Study)
        return study

    def frame_order(self) -> Sequence[int]:
        """In which they are best computed."""
        return range(len(self.starts))

    def build_members(self) -> Sequence[Study[Any]]:
        count = len(self.starts)
        is_split = count < _MANY_FRAMES and self._frame_work > 2 * SHORT_CHUNK_COST
        return [self.frame_study(index) for index in range(count)] if is_split else []

    def plan(self) -> Plan:
        return super().plan() | {"frames": each(self._finish_frames, self._groups)}

    def run(self, report: Report) -> Result:
        """A frame at a time, so that only one frame's chunks are held."""
        frames = dict[int, Result]()
        for index in self.frame_order():
            frames[index] = self.frame_study(index).run(
                lambda share: report((len(frames) + share) / len(self.starts))
            )
        return self.conclude([frames[index] for index in sorted(frames)], report)

    def combine(self, parts: Sequence[Arrays], report: Report) -> Result:
        return self.conclude(self.frames(parts), report)

    def frames(self, parts: Sequence[Arrays] | None) -> list[Result]:
        """Each one's result, whose arrays are read when they are asked for."""
        groups = zip(self._groups, self.stage("frames", parts), strict=True)
        homes = {index: part for group, part in groups for index in group}
        return [unpack(homes[index], f"{index}-") for index in range(len(self.starts))]

    def conclude(self, results: list[Result], report: Report) -> Result:
        return self.stack(results)

    def stack(self, frames: Sequence[Result]) -> Result:
        first = frames[0]
        outputs = {}
        for name, output in first.outputs.items():
            if _is_stacked(name, output):
                shape = len(frames), *output.values.shape
                values = self.in_pieces(shape, partial(_of_each, frames, name))
                outputs[name] = replace(output, values=values, dims=("time", *output.dims))
            elif _has_shared_axes(output):
                outputs[name] = replace(output, values=first[name])
        if "ridges" in first.outputs:
            outputs |= stack_lines(frames, "ridge_frame")
        outputs |= self.frame_study(0).across_frames(outputs)
        outputs["time"] = Output(np.array(self.starts), ("time",), self.frame.date_unit, "Start")
        view = grid_view(self.spec.grid) if self.spec.grid else first.view
        summary = _series_summary(frames).model_dump(mode="json")
        return Result(self.spec, self.frame, summary, outputs, view)

    @cached_property
    def _frame_work(self) -> float:
        return self.frame_study(0).work()

    @cached_property
    def _groups(self) -> list[Sequence[int]]:
        order = self.frame_order()
        count = max(round(len(order) * self._frame_work / _LEAST_COST), _FEWEST_CHUNKS)
        groups = even_ranges(len(order), min(len(order), count + count % 2))
        return [order[group.start : group.stop] for group in groups]

    def _finish_frames(self, group: Sequence[int], report: Report) -> Arrays:
        arrays = dict[str, Any]()
        for done, index in enumerate(group):

            def within(share: float, done: int = done) -> None:
                report((done + share) / len(group))

            if self.members:
                result = self.result_of(index, None, within)
            else:
                result = self.frame_study(index).run(within)
            arrays |= pack(result, f"{index}-")
            for name, output in result.outputs.items():
                if _is_stacked(name, output):
                    whole_size = len(self.starts) * output.values.size
                    arrays[f"{index}-{name}"] = self.piece(output.values, whole_size)
        return arrays


def _has_shared_axes(output: Output) -> bool:
    """Each frame has its own lines, and its coherent sets end on boxes of their own."""
    return not any(dim == "vertex" or dim.startswith("final_") for dim in output.dims)


def _is_stacked(name: str, output: Output) -> bool:
    is_fixed = output.dims == (name,) or name in ("ground", WATER_DEPTH)
    return _has_shared_axes(output) and not is_fixed


def _of_each(frames: Sequence[Result], name: str) -> Iterator[np.ndarray]:
    for frame in frames:
        values: Any = frame.outputs[name].values
        yield from values.read() if isinstance(values, Pieces) else [values]


def _series_summary(frames: Sequence[Result]) -> SeriesSummary:
    """The first frame's, with every frame's under `frames`."""
    first, *later = (frame.summary_as(SeriesSummary) for frame in frames)
    warnings = [*first.warnings]
    if others := sum(summary.warnings not in ([], first.warnings) for summary in later):
        warnings.append(f"{others} later frames have warnings of their own, under `frames`.")
    return first.model_copy(update={"warnings": warnings, "frames": [f.summary for f in frames]})
