import numpy as np
import pytest

from tests.support import seas
from tests.worker.runtime.test_work import by_workers
from worker.studies.corral_design.least_gain import Trial, least_gain
from worker.studies.corral_design.search import LIKELY_TRIALS, GainSearch
from worker.studies.escape_time.operator_study import OperatorEscapeStudy


def test_the_least_gain_is_found_in_few_trials():
    tried = []

    def measure(gain):
        tried.append(gain)
        return Trial(gain, 80 * np.exp(20 * gain + 15 * gain**2), None)

    exact = max(np.roots([15, 20, -np.log(1e4 / 80)]))
    assert exact <= least_gain(measure, 1e4, flow_rate=1.7).gain <= 1.02 * exact
    assert len(tried) <= 8
    assert least_gain(measure, 10, flow_rate=1.7).gain == 0


@pytest.mark.parametrize(("guess", "most"), [(0.301, 2), (0.297, 2), (0.2, 10), (0.9, 10), (9, 10)])
def test_a_guess_of_the_gain_saves_trials_and_a_bad_one_does_no_harm(guess, most):
    tried = []

    def measure(gain):
        tried.append(gain)
        return Trial(gain, 50 * np.exp(20 * gain), None)

    assert 0.3 <= least_gain(measure, 50 * np.exp(6), 1.7, guess).gain <= 0.3 / 0.98
    assert len(tried) <= most
    assert least_gain(measure, 10, 1.7, guess).gain == 0


@pytest.mark.parametrize("guess", [0, 0.3, 1.1, 3, 5.12])
def test_the_same_gains_are_in_reach_from_any_guess(guess):
    def measure(gain):
        return Trial(gain, 50 * np.exp(gain), None)

    assert 5 <= least_gain(measure, 50 * np.exp(5), 1, guess).gain <= 5 / 0.98
    assert least_gain(measure, 50 * np.exp(5.5), 1, guess).gain == pytest.approx(5.12)


def test_on_the_limit_cycle_the_centre_is_found_and_the_gain_gives_the_time(study):
    grid = {"x": [-0.8, 0.8], "y": [-0.8, 0.8], "nx": 21, "ny": 21}
    inputs = {"flow": {"kind": "limit_cycle"}, "noise": {"sigma": 0.15}}
    summary = study("corral-design", grid=grid, duration=1, min_mean_time=300, **inputs).summary
    assert (summary["center_source"], summary["center"]) == (
        "attractor",
        pytest.approx([0, 0], abs=1e-7),
    )
    design = {"radius": summary["radius"], "gains": [summary["gain"]], "escape_radius": 1.2}
    (exact,) = study("radial", intervals=50, **design, **inputs).summary["gains"]
    assert exact["exact_planar_time"] == pytest.approx(300, rel=0.06)


def test_on_a_forecast_the_corral_sits_in_an_eddy_and_holds(study):
    def in_a_stream(x, y, t):
        u, v = seas.eddies((3, 40), (5.2, 40), speed=0.5)(x, y, t)
        return u + 0.1, v

    currents = seas.sea(in_a_stream, lon=(0, 10, 81), land=seas.island)
    grid = {"x": [1, 7], "y": [38, 42], "nx": 61, "ny": 41}
    inputs = {"noise": {"diffusivity": 3000}, "seed": 1}
    result = study(
        "corral-design", currents, grid=grid, duration="12d", min_mean_time="12d", **inputs
    )
    summary = result.summary
    assert (
        min(np.hypot(summary["center"][0] - x, summary["center"][1] - 40) for x in (3, 5.2)) < 0.5
    )
    gaps = (result["ridges"] - summary["center"]) * [np.cos(np.radians(40)), 1] * 111.19
    assert summary["radius"] == pytest.approx(np.hypot(*gaps.T).min(), rel=0.03)
    area = {"kind": "circle", "center": summary["center"], "radius": f"{2 * summary['radius']}km"}
    inputs |= {"release": summary["center"], "stay_in": area, "max_duration": "30d", "seed": 2}
    check = study("escape-time", currents, control=summary["control"], particles=4000, **inputs)
    assert summary["gain"] > 0
    assert check.summary["mean_time"] == pytest.approx(12, rel=0.06)


@pytest.mark.parametrize(
    ("land", "said"), [(None, "only a lower bound"), (lambda x, y: x > 0.45, "beach while")]
)
def test_a_design_says_how_its_particles_are_lost(study, land, said):
    axes = {"lon": (-0.5, 0.5, 11), "lat": (-0.5, 0.5, 11), "days": (0, 10, 2)}
    inputs = {
        "center": [0, 0],
        "grid": {"x": [-0.3, 0.3], "y": [-0.3, 0.3], "nx": 12, "ny": 12},
        "stay_in": {"kind": "circle", "center": [0, 0], "radius": "200km"},
        "noise": {"diffusivity": 3000},
        "seed": 1,
    }
    currents = seas.sea(seas.eddies((0, 0), speed=0.05), land=land, **axes)
    summary = study("corral-design", currents, duration="1d", min_mean_time="1d", **inputs).summary
    assert summary["mean_time_kind"] == "lower_bound"
    assert said in " ".join(summary["warnings"])


def test_a_design_says_when_its_mean_time_is_poorly_known(study, monkeypatch):
    """The trial is what the gyre gives for 1e11, which takes too long to find here."""
    found = Trial(0.436, 1.41e11, 5.33e10)
    monkeypatch.setattr(GainSearch, "guess", lambda _: 0.0)
    monkeypatch.setattr(GainSearch, "best", lambda *_: found)
    grid = {"x": [-0.8, 0.8], "y": [-0.8, 0.8], "nx": 12, "ny": 12}
    inputs = {"flow": {"kind": "limit_cycle"}, "noise": {"sigma": 0.1}, "center": [0, 0]}
    summary = study("corral-design", grid=grid, duration=1, min_mean_time=1e11, **inputs).summary
    assert "off by a factor of 1.38" in " ".join(summary["warnings"])


def test_trials_that_workers_ran_ahead_are_not_run_again(tmp_path, monkeypatch):
    lattices = []
    solve = OperatorEscapeStudy.run_chunk

    def counted(escape, level, report):
        lattices.append((escape.spec.control.gain, level.start))
        return solve(escape, level, report)

    monkeypatch.setattr(OperatorEscapeStudy, "run_chunk", counted)
    grid = {"x": [-0.8, 0.8], "y": [-0.8, 0.8], "nx": 12, "ny": 12}
    inputs = {"flow": {"kind": "limit_cycle"}, "noise": {"sigma": 0.15}, "center": [0, 0]}
    inputs |= {"grid": grid, "duration": 1, "min_mean_time": 300}
    stored, stages, _ = by_workers(tmp_path, "corral-design", inputs)
    fine = [gain for gain, level in lattices if level == 0]
    assert stages[-1] == len(LIKELY_TRIALS)
    assert stored.summary["gain"] in fine
    assert len(set(fine)) == len(fine)
