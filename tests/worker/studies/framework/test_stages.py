import numpy as np
import pytest

from api_schemas.studies.ftle import FtleSpec
from worker.flows import build_flow
from worker.flows.simulation import ignore_progress
from worker.studies.framework.composite import CompositeStudy
from worker.studies.framework.study import Computation


class Doubling(Computation):
    """Two chunks a stage, each the sum of the two before."""

    def __init__(self, first, depth):
        self.first = first
        self.depth = depth
        self.runs = 0

    def chunks(self):
        return [range(n, n + 1) for n in range(2 * self.depth)]

    def stages(self):
        return [2] * self.depth

    def run_chunk(self, items, report):
        self.runs += 1
        stage = items.start // 2
        if stage == 0:
            return {"sum": np.array(self.first)}
        return {"sum": self.part(2 * stage - 2)["sum"] + self.part(2 * stage - 1)["sum"]}

    def combine(self, parts, report):
        return int(parts[-1]["sum"])


class Pair(CompositeStudy):
    def build_members(self):
        return [Doubling(1, 3), Doubling(5, 2)]

    def conclude(self, results, report):
        return results


@pytest.fixture
def pair():
    flow = build_flow(FtleSpec().flow, None)
    return Pair(FtleSpec().resolve(flow.facts), flow)


def test_members_share_stages_and_each_chunk_runs_once(pair):
    assert pair.stages() == [4, 4, 2]
    assert pair.run(ignore_progress) == [4, 10]
    assert [member.runs for member in pair.members] == [6, 4]


def test_chunks_may_still_be_run_by_hand_in_any_order(pair):
    parts = [pair.run_chunk(chunk, ignore_progress) for chunk in reversed(pair.chunks())]
    assert pair.combine(parts[::-1], ignore_progress) == [4, 10]
