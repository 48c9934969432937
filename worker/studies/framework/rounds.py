"""A study written as rounds of tasks. Each round is a stage, whose chunks share its tasks out."""

from abc import abstractmethod
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from api_schemas.studies.common import StudySpec
from worker.flows.simulation import Report, ignore_progress
from worker.model.results import Arrays, Result
from worker.numerics.rounds import Progress, Rounds
from worker.studies.framework.study import Study


class RoundsStudy[Spec: StudySpec](Study[Spec]):
    """`stages` gives the chunks of each round. They decide who does a task, and never its bytes."""

    _progress: Progress[Result] | None = None
    _round = 0
    _report: Report = staticmethod(ignore_progress)
    _share = 0.0

    @abstractmethod
    def stages(self) -> list[int]: ...

    @abstractmethod
    def rounds(self) -> Rounds[Result]: ...

    def report(self, share: float) -> None:
        """Of the task that is running. It may raise, to cancel."""
        self._share = share
        self._report(share)

    def tick(self) -> None:
        self._report(self._share)

    def chunks(self) -> list[range]:
        return [range(index, index + 1) for index in range(sum(self.stages()))]

    def run_chunk(self, items: range, report: Report) -> Arrays:
        stages = self.stages()
        stage, chunk = [(n, k) for n, count in enumerate(stages) for k in range(count)][items.start]
        self._report = report
        self._share = 0.0
        progress = self._replay(stage, lambda index: self.part(index))
        numbers = range(chunk, len(progress.tasks), stages[stage])
        arrays = dict[str, Any]()
        for done, number in enumerate(numbers):
            self._report = partial(_report_of_task, report, done, len(numbers))
            self.report(0)
            arrays |= {f"{number}/{name}": each for name, each in progress.tasks[number]().items()}
        # Only now, since a task that fails may leave the generator spent.
        self._progress = progress
        self._round = stage
        return arrays

    def combine(self, parts: Sequence[Arrays], report: Report) -> Result:
        self._report = report
        self._share = 0.0
        result = self._replay(len(self.stages()), parts.__getitem__).answer
        return result if self.only_saved else result.joined()

    def _replay(self, stage: int, part: Callable[[int], Arrays]) -> Progress[Result]:
        """Up to the start of a stage, from as far as this process has got."""
        progress, self._progress = self._progress, None
        first = self._round
        if progress is None or first > stage:
            progress = Progress(self.rounds())
            first = 0
        stages = self.stages()
        for number in range(first, stage):
            start = sum(stages[:number])
            chunks = [_Chunk(part, start + chunk) for chunk in range(stages[number])]
            tasks = range(len(progress.tasks))
            progress.send([_Stored(chunks[task % len(chunks)], task) for task in tasks])
        return progress


def _report_of_task(report: Report, done: int, count: int, share: float) -> None:
    report((done + share) / count)


class _Chunk:
    def __init__(self, part: Callable[[int], Arrays], index: int) -> None:
        self._part = part
        self._index = index

    @cached_property
    def arrays(self) -> Arrays:
        return self._part(self._index)

    @cached_property
    def names(self) -> dict[int, list[str]]:
        """By task."""
        names = defaultdict[int, list[str]](list)
        for task, name in (key.split("/", 1) for key in self.arrays):
            names[int(task)].append(name)
        return names


class _Stored(Mapping[str, Any]):
    """A task's arrays. Each is read when it is asked for, and held only while it is in use."""

    def __init__(self, chunk: _Chunk, task: int) -> None:
        self._chunk = chunk
        self._task = task
        self._read = WeakValueDictionary[str, Any]()

    def __getitem__(self, name: str) -> Any:
        if (values := self._read.get(name)) is None:
            values = self._read[name] = np.asarray(self._chunk.arrays[f"{self._task}/{name}"])
        return values

    def __iter__(self) -> Iterator[str]:
        return iter(self._chunk.names[self._task])

    def __len__(self) -> int:
        return len(self._chunk.names[self._task])
