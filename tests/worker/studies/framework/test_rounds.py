"""Rounds of tasks give the same answer however they are shared out, and by whichever process."""

import numpy as np
import pytest

from api_schemas.studies import SPECS
from api_schemas.studies.ftle import FtleSpec
from tests.support import seas
from tests.worker.runtime.test_work import assert_same, by_workers
from tests.worker.studies.test_loiter_plan import circle, stream
from tests.worker.studies.test_route_plan import HOME, at
from worker.flows import build_flow
from worker.flows.simulation import ignore_progress
from worker.model.results import Output, Result
from worker.numerics.rounds import alone, each_of, together, within
from worker.studies import run_study
from worker.studies.framework.rounds import RoundsStudy


def square_root(of, rounds, calls, tick=lambda: None):
    """Each round finds one more decimal."""

    def square(guess):
        tick()
        calls.append(guess)
        return guess**2

    root = 0.0
    for place in range(rounds):
        guesses = root + np.arange(10) / 10**place
        squares = yield from each_of(square, guesses)
        root = guesses[np.array(squares) <= of][-1]
    return {"root": np.array(root)}


class Roots(RoundsStudy):
    def __init__(self, stages):
        flow = build_flow(FtleSpec().flow, None)
        super().__init__(FtleSpec().resolve(flow.facts), flow)
        self._stages = stages
        self.calls = []

    def stages(self):
        return self._stages

    def rounds(self):
        searches = (square_root(of, count, self.calls, self.tick) for of, count in ((2, 5), (3, 2)))
        found = yield from together(*(within(len(self._stages), each) for each in searches))
        roots = Output(np.array([each["root"] for each in found]), ("root",))
        return Result(self.spec, self.frame, {}, {"roots": roots}, (0, 1, 0, 1))


def test_rounds_run_alone():
    assert alone(square_root(2, 5, []))["root"] == pytest.approx(1.4142)


@pytest.mark.parametrize("stages", [[1], [3, 1], [7, 30, 2], [2] * 8])
def test_each_task_runs_once_however_many_stages_and_chunks_there_are(stages):
    study = Roots(stages)
    shares = []
    assert study.run(shares.append)["roots"] == pytest.approx([1.4142, 1.7])
    assert len(study.calls) == 70
    assert shares == sorted(shares)


def test_chunks_may_be_run_by_hand_in_any_order():
    study = Roots([3, 2, 2])
    parts = [study.run_chunk(chunk, ignore_progress) for chunk in reversed(study.chunks())]
    roots = Roots([3, 2, 2]).combine(parts[::-1], ignore_progress)["roots"]
    assert roots == pytest.approx([1.4142, 1.7])


def test_a_chunk_that_was_abandoned_half_way_can_be_run_again():
    study = Roots([1, 1])

    def give_up(share):
        if len(study.calls) > 35:
            raise TimeoutError

    study.part(0)
    with pytest.raises(TimeoutError):
        study.run_chunk(range(1, 2), give_up)
    assert study.run(ignore_progress)["roots"] == pytest.approx([1.4142, 1.7])


@pytest.mark.parametrize(
    ("process", "inputs", "threshold"),
    [
        (
            "loiter-plan",
            {"stay_in": circle(5), "duration": "1d", "particles": 2200, "seed": 1},
            "loiter.study._SMALL_PLAN",
        ),
        ("reach", {"destination": HOME, "duration": "1d"}, "reach._WORK_OF_A_CHUNK"),
        ("route-plan", {"release": HOME, "destinations": [at(12, 0)], "seed": 1}, None),
    ],
)
def test_workers_that_share_a_study_give_the_bytes_of_one_process(
    tmp_path, monkeypatch, process, inputs, threshold
):
    currents = seas.sea(stream(0.1), days=(0, 10, 11))
    inputs = inputs | {"flow": seas.store(tmp_path, currents)}
    direct = run_study(SPECS[process](**inputs), tmp_path)
    if threshold:
        monkeypatch.setattr(f"worker.studies.{threshold}", 1)
    stored, stages, _ = by_workers(tmp_path, process, inputs)
    assert sum(stages) > (100 if threshold else 6)
    assert_same(stored, direct)


def test_combining_a_route_holds_a_small_part_of_its_tables(tmp_path):
    flow = seas.store(tmp_path, seas.sea(stream(0.1), days=(0, 30, 4)))
    inputs = {"flow": flow, "release": HOME, "destinations": [at(0, 90)], "particles": 200}
    stored, _, peak = by_workers(tmp_path, "route-plan", inputs | {"seed": 1})
    assert peak < 0.6 * sum(output.values.nbytes for output in stored.outputs.values())
