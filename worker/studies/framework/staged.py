"""A study in named stages, each a list of tasks that may read what earlier stages gave."""

from abc import abstractmethod
from collections.abc import Callable, Iterable, Sequence
from functools import cached_property, partial

from api_schemas.studies.common import StudySpec
from worker.flows.simulation import Report
from worker.model.results import Arrays
from worker.studies.framework.study import Study

Task = Callable[[Report], Arrays]
Plan = dict[str, list[Task]]


class StagedStudy[Spec: StudySpec](Study[Spec]):
    @abstractmethod
    def plan(self) -> Plan:
        """In order, and from the spec alone. Each task is a chunk. A stage may have none."""

    def chunks(self) -> list[range]:
        return [range(index, index + 1) for index in range(len(self._tasks))]

    def stages(self) -> list[int]:
        return [len(tasks) for tasks in self._plan.values() if tasks]

    def run_chunk(self, items: range, report: Report) -> Arrays:
        return self._tasks[items.start](report)

    def stage(self, name: str, parts: Sequence[Arrays] | None = None) -> list[Arrays]:
        """What an earlier stage's tasks gave. While combining, pass the `parts`."""
        read = self.part if parts is None else parts.__getitem__
        return [read(index) for index in self.indices[name]]

    @cached_property
    def indices(self) -> dict[str, range]:
        """Of each stage's chunks."""
        indices = {}
        first = 0
        for name, tasks in self._plan.items():
            indices[name] = range(first, first + len(tasks))
            first += len(tasks)
        return indices

    @cached_property
    def _plan(self) -> Plan:
        return self.plan()

    @cached_property
    def _tasks(self) -> list[Task]:
        return [task for tasks in self._plan.values() for task in tasks]


def each[Item](run: Callable[[Item, Report], Arrays], items: Iterable[Item]) -> list[Task]:
    return [partial(run, item) for item in items]
