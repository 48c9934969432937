"""What an API process does between requests."""

import asyncio
import logging
from collections.abc import Callable

from starlette.concurrency import run_in_threadpool

from worker.model.errors import StoreUnavailableError
from worker.queue.retention import Retention

_GATHERING_SECONDS = 0.5

_log = logging.getLogger(__name__)


async def keep_sweeping(retention: Retention, seconds: float) -> None:
    while True:
        await _attempt(retention.sweep)
        await asyncio.sleep(seconds)


async def keep_following(retention: Retention, ended: asyncio.Event) -> None:
    """Read work soon after it ends, so that no list of jobs has many to read."""
    while True:
        await ended.wait()
        await asyncio.sleep(_GATHERING_SECONDS)
        ended.clear()
        await _attempt(retention.follow)


async def _attempt(chore: Callable[[], None]) -> None:
    try:
        await run_in_threadpool(chore)
    except StoreUnavailableError as error:
        _log.warning("lost the store", extra={"fields": {"detail": str(error)}})
    except Exception:
        _log.exception("the sweep of the store failed")
