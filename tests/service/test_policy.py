import numpy as np
import pytest


@pytest.fixture(scope="module")
def job(api):
    return api.run("policy", min_mean_time=600, start=7, particles=500, seed=1)


def control(job):
    return {"kind": "policy", "job": job.rpartition("/")[2]}


def test_a_policy_keeps_its_promise_on_fresh_noise_for_less_than_a_corral(api, job):
    promised = api.summary(job)
    steered, corralled = (
        api.summary(api.run("escape-time", control=chosen, start=7, particles=2000, seed=2))
        for chosen in (control(job), {"gain": 0.1})
    )
    assert steered["mean_time"] > 600 > corralled["mean_time"]
    assert steered["mean_time"] == pytest.approx(promised["predicted_mean_time"], rel=0.1)
    assert steered["effort"] == pytest.approx(promised["predicted_effort"], rel=0.05)
    assert steered["effort"] < corralled["effort"] / 3


def test_any_study_takes_it_where_it_is_allowed_to_act(api, job):
    def final(**inputs):
        return api.array(api.run("trajectories", points=[[0.9, 0.2]], step=0.05, **inputs), "final")

    nowhere = {"within": {"kind": "box", "x": [5, 6]}}
    np.testing.assert_allclose(final(control=control(job) | nowhere), final(), atol=1e-12)
    assert abs(final(control=control(job)) - final()).max() > 0.01


def test_the_field_has_a_picture(api, job):
    assert api.get(f"{job}/results/control.png").content.startswith(b"\x89PNG")
    assert api.array(job, "control").shape[0] == len(api.array(job, "phase"))


def test_a_job_that_cannot_be_used_is_refused(api, job):
    running = api.submit("policy", min_mean_time=1e6)
    other_flow = {"flow": {"kind": "double_gyre", "epsilon": 0.2}}

    def assert_refused(named, words, **inputs):
        reply = api.execute("escape-time", {"control": control(named), **inputs})
        assert reply.status_code == 422
        assert reply.json()["errors"][0]["field"] == "control.job"
        assert words in reply.json()["detail"]

    assert_refused(running, "not ended")
    api.delete(running)
    assert_refused(running, "dismissed")
    assert_refused("0" * 32, "no job")
    assert_refused(api.run("trajectories"), "`trajectories`")
    assert_refused(job, "epsilon is 0.15", **other_flow)
