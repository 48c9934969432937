"""The FastAPI application."""

import asyncio
from collections import Counter, defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import anyio
from fastapi import FastAPI

from api_schemas import __version__
from api_schemas.chart import PlacesText
from api_schemas.documents import Problem
from api_schemas.gliders import History
from service import web
from service.export.exporters import Exporters
from service.http import problems
from service.http.access import Access
from service.http.cors import admit_origins
from service.http.metrics import CountRequests, Metrics
from service.http.openapi import describe_bodies, describe_keys
from service.http.reads import Reads
from service.http.waiting import Waiter
from service.routes import discovery, processes
from service.routes.table import ROUTERS
from service.upkeep import keep_following, keep_sweeping
from worker.processes import stop_children
from worker.queue.intake import Intake
from worker.queue.lifecycle import JobLifecycle
from worker.queue.listing import JobListing
from worker.queue.retention import Retention
from worker.queue.shares import StorageShares
from worker.settings import Settings
from worker.store.index import Index

# Of the 40 that all requests share.
_THREADS_FOR_AN_OWNER = 4
_READERS_FOR_AN_OWNER = 2


def create_app(settings: Settings) -> FastAPI:
    app = FastAPI(
        title="Corral",
        summary=discovery.DESCRIPTION,
        version=__version__,
        lifespan=_lifespan,
        docs_url=None,
        redoc_url=None,
        generate_unique_id_function=lambda route: route.name,
        responses=problems.RESPONSES,
    )
    state = app.state
    state.lifecycle = JobLifecycle(settings)
    state.waiter = Waiter(settings.broker_url)
    state.intake = Intake(state.lifecycle)
    state.index = Index(state.lifecycle.store)
    state.listing = JobListing(state.lifecycle, state.index)
    state.shares = StorageShares(state.lifecycle.store, settings, state.index)
    state.retention = Retention(state.lifecycle, state.intake, state.index, state.shares)
    state.threads = defaultdict(lambda: asyncio.Semaphore(_THREADS_FOR_AN_OWNER))
    state.downloaders = defaultdict(lambda: asyncio.Semaphore(_THREADS_FOR_AN_OWNER))
    state.readers = defaultdict(lambda: asyncio.Semaphore(_READERS_FOR_AN_OWNER))
    state.arriving = Counter()
    state.exporters = Exporters(settings.export_processes)
    state.making_sample = anyio.CapacityLimiter(1)
    state.metrics = Metrics(state.lifecycle, state.index)
    app.add_middleware(Reads)
    app.add_middleware(Access, settings=settings)
    app.add_middleware(CountRequests, metrics=state.metrics)
    if settings.cors_origins:
        admit_origins(app, settings.cors_origins)
    problems.install(app)
    for router in ROUTERS:
        app.include_router(router)
    web.install(app)
    describe_bodies(app, [*processes.BODIES.values(), History, PlacesText, Problem])
    if settings.api_keys:
        describe_keys(app)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    state = app.state
    settings = state.lifecycle.settings
    chores = [
        keep_sweeping(state.retention, settings.sweep_seconds),
        keep_following(state.retention, state.waiter.any_ended),
    ]
    if settings.warm_exports:
        chores.append(state.exporters.warm_up())
    tasks = [asyncio.create_task(chore) for chore in chores]
    try:
        async with state.waiter.listening():
            yield
    finally:
        for task in tasks:
            task.cancel()
        state.exporters.close()
        await stop_children()
