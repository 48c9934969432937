import pytest


@pytest.fixture
def without_circles(monkeypatch):
    """For a loiter plan whose circles are never looked at, since they are slow to tune."""
    from worker.studies.loiter.strategies import TUNERS, station

    for name in ("watch_circle", "corral"):
        monkeypatch.setitem(TUNERS, name, station)
