"""The FastAPI application."""

import asyncio
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import anyio
from fastapi import FastAPI
from starlette.concurrency import run_in_threadpool

from api_schemas import __version__
from api_schemas.documents import Problem
from api_schemas.gliders import History
from service import web
from service.export.exporters import Exporters
from service.http import problems
from service.http.access import Access
from service.http.metrics import CountRequests, Metrics
from service.http.openapi import describe_bodies, describe_keys
from service.http.waiting import Waiter
from service.routes import discovery, processes
from service.routes.table import ROUTERS
from worker.processes import stop_children
from worker.queue.intake import Intake
from worker.queue.lifecycle import JobLifecycle
from worker.queue.retention import Retention
from worker.settings import Settings

_log = logging.getLogger(__name__)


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
    state.retention = Retention(state.lifecycle.store, settings, state.intake)
    state.exporters = Exporters(settings.export_processes)
    state.making_sample = anyio.CapacityLimiter(1)
    state.metrics = Metrics(state.lifecycle, state.retention)
    app.add_middleware(Access, settings=settings)
    app.add_middleware(CountRequests, metrics=state.metrics)
    problems.install(app)
    for router in ROUTERS:
        app.include_router(router)
    web.install(app)
    describe_bodies(app, [*processes.BODIES.values(), History, Problem])
    if settings.api_keys:
        describe_keys(app)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    state = app.state
    sweeping = asyncio.create_task(_sweep(state.retention, state.lifecycle.settings.sweep_seconds))
    warming = asyncio.create_task(_warm_up(state.exporters, state.lifecycle.settings))
    try:
        async with state.waiter.listening():
            yield
    finally:
        sweeping.cancel()
        warming.cancel()
        await stop_children()


async def _warm_up(exporters: Exporters, settings: Settings) -> None:
    if settings.warm_exports:
        await exporters.warm_up()


async def _sweep(retention: Retention, seconds: float) -> None:
    while True:
        try:
            await run_in_threadpool(retention.sweep)
        except Exception:
            _log.exception("the sweep of the store failed")
        await asyncio.sleep(seconds)
