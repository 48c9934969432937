"""Processes that draw pictures and write large texts, which would otherwise hold the API's GIL."""

import asyncio
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import ExitStack, asynccontextmanager, suppress
from functools import cached_property, partial
from typing import Any, cast

from anyio.from_thread import BlockingPortal, start_blocking_portal
from fastapi import HTTPException

from service.export.exporting import without_report
from service.export.turns import Turns
from service.http.problems import RETRY_SOON
from service.render.warm_up import warm_up
from worker.processes import ChildDiedError, ChildLimits, run_in_child

Run = Callable[..., Awaitable[Any]]

# An export reports no progress, so this is all the time that it has.
_LIMITS = ChildLimits(stall_seconds=1800)
# Ahead of the workers and of large exports, and behind the API.
_SPARE_LIMITS = _LIMITS._replace(niceness=2)
# Before small work will also take one of the other processes, which may have to start.
_PATIENCE_SECONDS = 0.5


class Exporters:
    """Owners take turns. One more process is kept warm, for small work alone."""

    def __init__(self, processes: int) -> None:
        # A request that waits for its turn holds no thread.
        self._usual = Turns(processes)
        self._spare = Turns(1)
        self._closing = ExitStack()

    async def run[Value](
        self, owner: object, function: Callable[..., Value], *arguments: Any, small: bool = False
    ) -> Value:
        """`function` must be importable, and its arguments and value fit for pickling."""
        async with self.turn(owner, small) as run:
            return cast(Value, await run(function, *arguments))

    @asynccontextmanager
    async def turn(self, owner: object, small: bool) -> AsyncIterator[Run]:
        """For a caller that chooses what to run only once its turn has come."""
        turn: asyncio.Future[Turns] = asyncio.get_running_loop().create_future()
        try:
            if small:
                self._spare.join(owner, turn)
                await asyncio.wait([turn], timeout=_PATIENCE_SECONDS)
            if not turn.done():
                self._usual.join(owner, turn)
            yield partial(self._run_in, await turn)
        finally:
            turn.cancel()
            if not turn.cancelled():
                turn.result().leave(owner)

    async def warm_up(self) -> None:
        """Have the spare process load the drawing libraries, and draw once."""
        with suppress(HTTPException):
            await self.run(None, warm_up, small=True)

    def close(self) -> None:
        self._closing.close()

    @cached_property
    def _spare_loop(self) -> BlockingPortal:
        """AnyIO keeps a pool for each event loop, so large work never gets this one's process."""
        portal = self._closing.enter_context(start_blocking_portal())
        self._closing.callback(portal.call, portal.stop, True)
        return portal

    async def _run_in[Value](
        self, place: Turns, function: Callable[..., Value], *arguments: Any
    ) -> Value:
        call = partial(without_report, function, arguments)
        try:
            if place is self._usual:
                return await run_in_child(call, _LIMITS)
            running = self._spare_loop.start_task_soon(run_in_child, call, _SPARE_LIMITS)
            return await asyncio.wrap_future(running)
        except ChildDiedError as error:
            fate = "hung" if error.fate == "stalled" else "died"
            detail = f"The process that was writing this file {fate}. Try again, or ask for .npy."
            raise HTTPException(503, detail, RETRY_SOON) from None
