"""The FastAPI application."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from fastapi import FastAPI

from api_schemas import __version__
from api_schemas.documents import Problem
from service import problems
from service.openapi import describe_bodies
from service.routes import discovery, processes
from service.routes.table import ROUTERS
from service.waiting import Waiter
from worker.jobs.board import Board
from worker.jobs.settings import Settings


def create_app(settings: Settings) -> FastAPI:
    board = Board(settings)
    waiter = Waiter(settings.broker_url)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        async with waiter.listening():
            yield

    app = FastAPI(
        title="Corral",
        summary=discovery.DESCRIPTION,
        version=__version__,
        lifespan=lifespan,
        redoc_url=None,
        responses=problems.RESPONSES,
    )
    app.state.board, app.state.waiter = board, waiter
    problems.install(app)
    for router in ROUTERS:
        app.include_router(router)
    describe_bodies(app, [*processes.BODIES.values(), Problem])
    return app
