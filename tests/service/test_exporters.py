"""Whose export is next, with a stand-in for the child process that ends when told to."""

import asyncio
import threading
from concurrent.futures import Future

import pytest

from service.export import exporters
from service.export.sizes import is_small_export
from service.render.options import PictureOptions
from worker.store.entries import Entry
from worker.store.folder import FolderStore


class Pool:
    def __init__(self, monkeypatch):
        self.exporters = exporters.Exporters(2)
        self.running = {}
        self.tasks = {}
        self.threads = {}
        monkeypatch.setattr(exporters, "run_in_child", self._child)

    async def _child(self, call, limits):
        name = call(None)
        self.threads[name] = threading.get_ident()
        self.running[name] = Future()
        await asyncio.wrap_future(self.running[name])

    async def ask(self, *names, small=False):
        for name in names:
            run = self.exporters.run(name[0], str, name, small=small)
            self.tasks[name] = asyncio.create_task(run)
        await asyncio.sleep(0)

    async def end(self, name):
        self.running.pop(name).set_result(None)
        await self.tasks[name]

    async def runs(self, *names):
        async with asyncio.timeout(30):
            while len(self.running) < len(names):
                await asyncio.sleep(0.001)
        assert sorted(self.running) == sorted(names)


@pytest.fixture
def pool(monkeypatch):
    pool = Pool(monkeypatch)
    yield pool
    pool.exporters.close()


def test_owners_take_turns_and_small_work_waits_for_no_large(pool):
    async def story():
        await pool.ask(*(f"a{n}" for n in range(12)), "b0", "b1")
        await pool.runs("a0", "a1")
        await pool.ask("a-small", "a-second", "c-small", small=True)
        await pool.runs("a0", "a1", "a-small")
        await pool.end("a-small")
        await pool.runs("a0", "a1", "c-small")
        pool.tasks["a-second"].cancel()
        await pool.end("c-small")
        for ended, running in (("a0", ["a1", "b0"]), ("b0", ["a1", "b1"]), ("a1", ["a2", "b1"])):
            await pool.end(ended)
            await pool.runs(*running)
        pool.tasks["a2"].cancel()
        del pool.running["a2"]
        await pool.runs("a3", "b1")
        assert pool.threads["a-small"] == pool.threads["c-small"] != pool.threads["a0"]

    asyncio.run(story())


def test_small_work_also_takes_idle_processes(pool, monkeypatch):
    monkeypatch.setattr(exporters, "_PATIENCE_SECONDS", 0)

    async def story():
        await pool.ask("a0", "a1", "a2", "a3", small=True)
        await pool.runs("a0", "a1", "a2")

    asyncio.run(story())


def test_size_is_judged_by_pixels_values_and_format(study, tmp_path):
    job = Entry.new(FolderStore(tmp_path), "jobs")
    with job.publishing_end({}) as draft:
        study("ftle", grid={"x": [0, 2], "y": [0, 1], "nx": 700, "ny": 400}, duration=1).save(draft)
    assert is_small_export(job, "ftle", "png")
    assert not is_small_export(job, "ftle", "png", PictureOptions(width=4000))
    assert not is_small_export(job, "ftle", "csv")
    assert is_small_export(job, "ftle", "csv", part="::4,::4")
