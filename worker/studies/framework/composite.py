"""A study made of other studies, whose chunks it runs as its own."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property, partial
from itertools import islice

from api_schemas.studies.common import StudySpec
from worker.flows.simulation import Report
from worker.model.results import Arrays, Result
from worker.studies.framework.staged import Plan, StagedStudy, each
from worker.studies.framework.study import Computation


class CompositeStudy[Spec: StudySpec](StagedStudy[Spec]):
    """A subclass may put stages of its own before or after those of `plan`."""

    @abstractmethod
    def build_members(self) -> Sequence[Computation]: ...

    @abstractmethod
    def conclude(self, results: list[Result], report: Report) -> Result:
        """From each member's result."""

    @cached_property
    def members(self) -> Sequence[Computation]:
        members = self.build_members()
        for number, member in enumerate(members):
            member.part = partial(self._part_of, number)
        return members

    def plan(self) -> Plan:
        """Every member's first stage, then every member's second."""
        return dict(self._layout[0])

    def combine(self, parts: Sequence[Arrays], report: Report) -> Result:
        results = [self.result_of(number, parts, report) for number in range(len(self.members))]
        return self.conclude(results, report)

    def result_of(self, number: int, parts: Sequence[Arrays] | None, report: Report) -> Result:
        """A member's. In a later stage there are no `parts`."""
        read = self.part if parts is None else parts.__getitem__
        own = [read(self.indices[stage][place]) for stage, place in self._layout[1][number]]
        return self.members[number].combine(own, report)

    @cached_property
    def _layout(self) -> tuple[Plan, list[list[tuple[str, int]]]]:
        """The members' stages; and for each member's chunks, their stage and place in it."""
        plan = Plan()
        places = list[list[tuple[str, int]]]()
        for member in self.members:
            chunks = iter(member.chunks())
            places.append([])
            for depth, count in enumerate(member.stages()):
                tasks = plan.setdefault(name := f"members {depth}", [])
                places[-1] += [(name, len(tasks) + n) for n in range(count)]
                tasks += each(member.run_chunk, islice(chunks, count))
        return plan, places

    def _part_of(self, number: int, index: int) -> Arrays:
        stage, place = self._layout[1][number][index]
        return self.part(self.indices[stage][place])
