"""`Prefer: wait=N`: hold a reply until work ends, woken by the ledger's announcements."""

import asyncio
import re
from collections import defaultdict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

from anyio import CapacityLimiter, to_thread
from redis import RedisError
from redis.asyncio import Redis

from worker.queue.ledger import ENDED_CHANNEL
from worker.store.entries import Entry

LONGEST_WAIT_SECONDS = 600.0
# An announcement can be missed while the broker restarts.
_RECHECK_SECONDS = 0.5
_READING_THREADS = 4


def wanted_wait(prefer: list[str] | None) -> float:
    match = re.search(r'(?:^|[,;\s])wait\s*=\s*"?(\d+(?:\.\d+)?)', ",".join(prefer or []).lower())
    return min(float(match[1]), LONGEST_WAIT_SECONDS) if match else 0.0


class Waiter:
    def __init__(self, redis_url: str) -> None:
        self._url = redis_url
        self._waiting: defaultdict[str, set[asyncio.Event]] = defaultdict(set)
        # A store may be slow, and any number of waiting clients share these threads to read it.
        self.readers = CapacityLimiter(_READING_THREADS)
        self.any_ended = asyncio.Event()
        self.closing = False

    async def until_ended(self, entry: Entry, seconds: float) -> None:
        woken = asyncio.Event()
        loop = asyncio.get_running_loop()
        deadline = loop.time() + seconds
        self._waiting[entry.key].add(woken)
        try:
            while (left := deadline - loop.time()) > 0 and not self.closing:
                if await to_thread.run_sync(entry.is_over, limiter=self.readers):
                    return
                with suppress(TimeoutError):
                    async with asyncio.timeout(min(left, _RECHECK_SECONDS)):
                        await woken.wait()
                    return
        finally:
            self._waiting[entry.key].discard(woken)
            if not self._waiting[entry.key]:
                del self._waiting[entry.key]

    @asynccontextmanager
    async def listening(self) -> AsyncIterator[None]:
        task = asyncio.create_task(self._listen())
        try:
            yield
        finally:
            task.cancel()
            await asyncio.wait([task], timeout=1)

    async def _listen(self) -> None:
        while True:
            with suppress(RedisError, OSError):
                client = Redis.from_url(self._url, decode_responses=True, socket_timeout=None)
                async with client, client.pubsub(ignore_subscribe_messages=True) as channel:
                    await channel.subscribe(ENDED_CHANNEL)
                    while True:
                        # A timeout of its own, or one in the URL would end a quiet subscription.
                        if message := await channel.get_message(timeout=LONGEST_WAIT_SECONDS):
                            self.any_ended.set()
                            for woken in self._waiting.get(message["data"], ()):
                                woken.set()
            await asyncio.sleep(_RECHECK_SECONDS)
