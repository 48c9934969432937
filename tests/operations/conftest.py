import pytest

from api_schemas.studies import SPECS


class Reference:
    """A job of eight chunks, and the bytes that one undisturbed process gives for it."""

    def __init__(self):
        from worker.studies import run_study

        self.inputs = {"duration": 20, "seed": 1, "scheme": "rk4"}
        spec = SPECS["uncertainty"].model_validate(self.inputs)
        self._expected = run_study(spec)["uncertainty"].tobytes()

    def submit(self, api):
        return api.submit("uncertainty", **self.inputs)

    def check(self, api, job):
        assert api.array(api.finish(job), "uncertainty").tobytes() == self._expected


@pytest.fixture(scope="session")
def reference():
    return Reference()


@pytest.fixture
def endless():
    """An escape-time job whose every chunk would take many minutes."""
    return {"control": {"gain": 2}, "particles": 5000, "max_duration": 1e7}
