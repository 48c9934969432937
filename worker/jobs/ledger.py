"""The live record of open work in Redis: which units are waiting, leased and done."""

import uuid
from importlib import resources
from typing import Any, NamedTuple

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

ENDED_CHANNEL = "corral:ended"
PLAN, COMBINE = "plan", "combine"

# The rest is for combining the chunks.
_CHUNKS_PERCENT = 95
_TIMEOUT_SECONDS = 3.0


class Lease(NamedTuple):
    key: str
    unit: str
    token: str
    attempt: int

    @property
    def name(self) -> str:
        return f"{self.key} {self.unit} {self.token}"


class Progress(NamedTuple):
    started: float | None
    percent: int
    chunks: int | None
    done: int


class Ledger:
    def __init__(self, url: str, lease_seconds: float) -> None:
        self._redis: Any = redis.Redis.from_url(
            url,
            decode_responses=True,
            socket_timeout=_TIMEOUT_SECONDS,
            socket_connect_timeout=_TIMEOUT_SECONDS,
            retry=Retry(NoBackoff(), 1),
        )
        script = resources.files(__package__).joinpath("ledger.lua").read_text()
        self._script = self._redis.register_script(script)
        self.lease_seconds = lease_seconds

    def admit(self, key: str) -> None:
        """Open a record, unless there is one."""
        self._run("admit", key)

    def claim(self) -> Lease | None:
        token = uuid.uuid4().hex
        claimed = self._run("claim", token, self.lease_seconds)
        return Lease(claimed[0], claimed[1], token, claimed[2]) if claimed else None

    def renew(self, lease: Lease, share_done: float = 0.0) -> bool:
        """False once the lease is lost or the work has been cancelled."""
        return bool(self._run("renew", lease.name, self.lease_seconds, float(share_done)))

    def complete(self, lease: Lease, chunks: int = 0) -> None:
        """Finish a chunk, or finish the plan with its number of chunks."""
        self._run("complete", lease.name, chunks)

    def hand_back(self, lease: Lease) -> None:
        """Give a unit up without counting the attempt against it."""
        self._run("hand_back", lease.name)

    def reap(self) -> None:
        """Offer again the units whose leases have run out."""
        self._run("reap")

    def forget(self, key: str) -> None:
        self._run("forget", key, ENDED_CHANNEL)

    def announce(self, worker: str, seconds: float) -> None:
        self._run("announce", worker, seconds)

    def count_workers(self) -> int:
        return int(self._run("count_workers"))

    def has_unclaimed_units(self) -> bool:
        return bool(self._redis.exists("corral:turns"))

    def progress(self, key: str) -> Progress:
        fields = ("started", "advance", "chunks", "done")
        started, advance, chunks, done = self._redis.hmget(f"corral:record:{key}", fields)
        share = float(advance or 0) / max(int(chunks or 0), 1)
        return Progress(
            float(started) if started else None,
            int(_CHUNKS_PERCENT * share + 1e-6),
            int(chunks) if chunks else None,
            int(done or 0),
        )

    def _run(self, *arguments: str | float) -> Any:
        return self._script(args=arguments)
