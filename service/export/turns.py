"""A few places, which owners have in turn."""

import asyncio
import time
from collections import Counter, deque


class Turns:
    """A place goes to the owner that has the fewest, and then to the one served longest ago."""

    def __init__(self, places: int) -> None:
        self._places = places
        self._waiting: dict[object, deque[asyncio.Future[Turns]]] = {}
        self._held: Counter[object] = Counter()
        self._served: dict[object, float] = {}

    def join(self, owner: object, turn: asyncio.Future[Turns]) -> None:
        """`turn` gets this as its result when a place is free, unless it is done by then."""
        self._waiting.setdefault(owner, deque()).append(turn)
        self._give_places()

    def leave(self, owner: object) -> None:
        self._held[owner] -= 1
        self._give_places()

    def _give_places(self) -> None:
        while self._waiting and self._held.total() < self._places:
            owner = min(self._waiting, key=lambda o: (self._held[o], self._served.get(o, 0)))
            turn = self._waiting[owner].popleft()
            if not self._waiting[owner]:
                del self._waiting[owner]
            if not turn.done():
                self._held[owner] += 1
                self._served[owner] = time.monotonic()
                turn.set_result(self)
