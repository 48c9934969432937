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
from service import problems, web
from service.access import Access
from service.exporters import Exporters
from service.metrics import CountRequests, Metrics
from service.openapi import describe_bodies, describe_keys
from service.routes import discovery, processes
from service.routes.table import ROUTERS
from service.waiting import Waiter
from worker.jobs.board import Board
from worker.jobs.intake import Intake
from worker.jobs.settings import Settings
from worker.jobs.storage import Storage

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
    state.board, state.waiter = Board(settings), Waiter(settings.broker_url)
    state.intake = Intake(state.board)
    state.storage = Storage(settings, state.intake)
    state.exporters = Exporters(settings.export_processes)
    state.making_sample = anyio.CapacityLimiter(1)
    state.metrics = Metrics(state.board, state.storage)
    app.add_middleware(Access, settings=settings)
    app.add_middleware(CountRequests, metrics=state.metrics)
    problems.install(app)
    for router in ROUTERS:
        app.include_router(router)
    web.install(app)
    describe_bodies(app, [*processes.BODIES.values(), Problem])
    if settings.api_keys:
        describe_keys(app)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    state = app.state
    sweeping = asyncio.create_task(_sweep(state.storage, state.board.settings.sweep_seconds))
    state.exporters.warm_up()
    try:
        async with state.waiter.listening():
            yield
    finally:
        sweeping.cancel()
        state.exporters.stop()


async def _sweep(storage: Storage, seconds: float) -> None:
    while True:
        try:
            await run_in_threadpool(storage.sweep)
        except Exception:
            _log.exception("the sweep of the data folder failed")
        await asyncio.sleep(seconds)
