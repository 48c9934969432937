"""A study made of other studies, whose chunks it runs as its own."""

from abc import abstractmethod
from collections.abc import Sequence
from functools import cached_property, partial
from itertools import zip_longest
from typing import Any

from worker.flows.simulation import Report
from worker.model.results import Arrays, Result
from worker.studies.framework.study import Spec, Study


class CompositeStudy(Study[Spec]):
    @abstractmethod
    def build_members(self) -> Sequence[Study[Any]]: ...

    @abstractmethod
    def conclude(self, results: list[Result], report: Report) -> Result:
        """From each member's result."""

    @cached_property
    def members(self) -> Sequence[Study[Any]]:
        members = self.build_members()
        for member in members:
            member.part = partial(self._part_of, member)
        return members

    @cached_property
    def _shares(self) -> list[tuple[Study[Any], range]]:
        """Every member's first stage, then every member's second."""
        staged = []
        for member in self.members:
            stages = [stage for stage, count in enumerate(member.stages()) for _ in range(count)]
            staged += [(n, member, chunk) for n, chunk in zip(stages, member.chunks(), strict=True)]
        return [share[1:] for share in sorted(staged, key=lambda share: share[0])]

    def _part_of(self, member: Study[Any], index: int) -> Arrays:
        return self.part([n for n, share in enumerate(self._shares) if share[0] is member][index])

    def stages(self) -> list[int]:
        stages = (member.stages() for member in self.members)
        return [sum(counts) for counts in zip_longest(*stages, fillvalue=0)]

    def chunks(self) -> list[range]:
        return [range(index, index + 1) for index in range(len(self._shares))]

    def run_chunk(self, items: range, report: Report) -> Arrays:
        member, chunk = self._shares[items.start]
        return member.run_chunk(chunk, report)

    def combine(self, parts: Sequence[Arrays], report: Report) -> Result:
        owned: dict[Study[Any], list[Arrays]] = {member: [] for member in self.members}
        for (member, _), part in zip(self._shares, parts, strict=True):
            owned[member].append(part)
        return self.conclude([member.combine(own, report) for member, own in owned.items()], report)
