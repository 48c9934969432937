"""A store may be slow, so a request must not use it on the thread that serves all the others."""

import asyncio
import inspect

from fastapi.testclient import TestClient

from service.app import create_app
from service.routes.common import IN_TURN
from service.routes.plans import COMPUTING
from service.routes.table import ROUTERS
from worker.queue.ledger import Ledger
from worker.settings import Settings
from worker.store.folder import FolderStore


def test_a_refused_upload_is_stored_and_removed_off_the_event_loop(tmp_path, monkeypatch):
    on_the_loop = []
    path_of = FolderStore._path

    def watched(store, key):
        on_the_loop.append(asyncio._get_running_loop() is not None)
        return path_of(store, key)

    monkeypatch.setattr(FolderStore, "_path", watched)
    monkeypatch.setattr(Ledger, "workers", lambda ledger: [])
    settings = Settings(data_dir=tmp_path, redis_url=f"unix://{tmp_path}/none", min_free_bytes=1)
    client = TestClient(create_app(settings), "http://localhost")
    reply = client.post("/datasets", files={"files": ("a.nc", b"x")}, data={"depth": "deep"})
    assert reply.json()["errors"][0]["field"] == "depth"
    assert on_the_loop and not any(on_the_loop)
    assert not list((tmp_path / "datasets").iterdir())


def test_a_route_that_holds_a_thread_takes_its_owners_turn():
    """Else one owner's requests could hold every thread, and all others would wait."""
    routes = [route for router in ROUTERS for route in router.routes]
    threaded = [route for route in routes if not inspect.iscoroutinefunction(route.endpoint)]
    turns = (*IN_TURN, *COMPUTING)
    free = {route.name for route in threaded if not any(t in route.dependencies for t in turns)}
    assert free <= {"health", "metrics"}
