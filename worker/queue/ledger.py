"""The live record of open work in Redis: which units are waiting, leased and done."""

import json
import os
import socket
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib import resources
from typing import Any, Literal, NamedTuple

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

ENDED_CHANNEL = "corral:ended"
PLAN = "plan"
COMBINE = "combine"
# Beyond one a core, so that hour-long units cannot shut other work out.
SPARE_PROCESSES = 2

Verdict = Literal["stays", "undecided", "handed back"]

# The rest is for combining the chunks.
_CHUNKS_PERCENT = 95
_TIMEOUT_SECONDS = 2.0
# After which the lock of an API process that has died is free again.
_LOCK_SECONDS = 10.0
# So often a waiting process sees if it should stop, and so long a dead one is believed in.
_LISTEN_SECONDS = 0.25
_WATCH_MS = 1000
# Lua can unpack only so many arguments.
_KEYS_IN_A_CALL = 1000
_SCRIPTS = ("ledger.lua", "turns.lua")
_DISPATCH = "return operations[ARGV[1]](unpack(ARGV, 2))"


class Worker(NamedTuple):
    """One `corral worker`, with its pool of processes. Its name is also its Celery queue's."""

    name: str
    cores: int
    busy: int = 0

    @classmethod
    def on_this_host(cls, cores: int) -> Worker:
        return cls(f"corral-{uuid.uuid4().hex[:12]}@{_host()}", cores)

    @property
    def is_on_this_host(self) -> bool:
        return self.name.endswith(f"@{_host()}")

    @property
    def processes(self) -> int:
        return self.cores + SPARE_PROCESSES


class Lease(NamedTuple):
    name: str
    deaths: int = 0  # times that this unit's process died while the rest of its worker lived
    lapses: int = 0  # times that its whole worker fell silent
    on_trial: bool = False  # it has its worker's last process, and may not keep it for long

    @property
    def key(self) -> str:
        return self.name.split()[0]

    @property
    def unit(self) -> str:
        return self.name.split()[1]

    @property
    def pid(self) -> int:
        return int(self.name.split()[3])


class Progress(NamedTuple):
    started: float | None = None
    percent: int = 0
    chunks: int | None = None
    done: int = 0
    waits_for: str | None = None
    admitted: str | None = None  # which tells this record from one made after a loss
    held: int = 0  # units that are running
    is_paused: bool = False


class Use(NamedTuple):
    """What one owner has of the workers."""

    units: int = 0  # running now
    seconds: float = 0.0  # that all its units have run for


class Ledger:
    def __init__(self, url: str, lease_seconds: float) -> None:
        self._redis: Any = redis.Redis.from_url(
            url,
            decode_responses=True,
            socket_timeout=_TIMEOUT_SECONDS,
            socket_connect_timeout=_TIMEOUT_SECONDS,
            # Once more for a connection that a restart broke, but never after a timeout.
            retry=Retry(NoBackoff(), 1, (redis.ConnectionError,)),
        )
        parts = (resources.files(__package__).joinpath(name).read_text() for name in _SCRIPTS)
        self._script = self._redis.register_script("\n".join([*parts, _DISPATCH]))
        self.lease_seconds = lease_seconds

    def admit(self, *keys: str, owner: str = "") -> None:
        """Open a record for each, or mend the one that it has."""
        for first in range(0, len(keys), _KEYS_IN_A_CALL):
            self._run("admit", owner, *keys[first : first + _KEYS_IN_A_CALL])

    def claim(self, worker: Worker, build: str = "") -> Lease | None:
        """`build` names the code that will run the unit."""
        holder = f"{os.getpid()} {uuid.uuid4().hex}"
        got = self._run(
            "claim", worker.name, worker.cores, worker.processes, holder, self.lease_seconds, build
        )
        return Lease(got[0], int(got[1]), int(got[2]), bool(got[3])) if got else None

    def renew(self, lease: Lease, share_done: float = 0.0) -> bool:
        """False once the lease is lost or the work has been cancelled."""
        return bool(self._run("renew", lease.name, self.lease_seconds, float(share_done)))

    def note_wait(self, lease: Lease, what: str) -> None:
        """Say what a unit waits for, or with an empty text that it runs again."""
        self._run("note_wait", lease.name, what)

    def complete(self, lease: Lease, *stages: int) -> int:
        """Finish a chunk, or finish the plan with the number of chunks in each stage. Returns
        how many chunks that has put on offer."""
        return self._run("complete", lease.name, *stages)

    def hand_back(self, lease: Lease) -> None:
        """End a lease that is still held, with nothing counted against its unit."""
        self._run("hand_back", lease.name)

    def note_death(self, lease: Lease) -> None:
        self._run("hand_back", lease.name, "deaths")

    def judge(self, lease: Lease, worker: Worker, overdue: bool) -> Verdict:
        """A long unit on trial stays if another process has come free. Else it is handed back
        once it is overdue, or a job that may be small is waiting: unless another owner has more
        processes, and gives one up."""
        return self._run("judge", lease.name, worker.processes, int(overdue))

    def reap(self) -> list[Lease]:
        """Offer again the units whose leases have run out."""
        return [Lease(name) for name in self._run("reap", self.lease_seconds / 2)]

    def forget(self, key: str, status: str = "removed") -> None:
        self._run("forget", key, ENDED_CHANNEL, status)

    def announce(self, worker: Worker, seconds: float) -> None:
        self._run("announce", worker.name, worker.cores, seconds)

    def workers(self) -> list[Worker]:
        return [Worker(*fields) for fields in self._run("workers")]

    def wait_for_call(self, worker: Worker, is_stopping: Callable[[], object]) -> bool:
        """False at once if another of the worker's processes is waiting for one."""
        while not is_stopping() and self._run("watch", worker.name, os.getpid(), _WATCH_MS):
            if self._redis.blpop(f"corral:calls:{worker.name}", _LISTEN_SECONDS):
                return True
        return False

    def call(self, worker: Worker) -> bool:
        """False if none of its processes is waiting for a call."""
        return bool(self._run("call", worker.name, _WATCH_MS))

    def count_workers(self) -> int:
        """In cores."""
        return sum(worker.cores for worker in self.workers())

    def leases_of(self, worker: Worker) -> list[Lease]:
        return [Lease(name) for name in self._redis.hkeys(f"corral:held:{worker.name}")]

    def has_unclaimed_units(self) -> bool:
        return bool(self._run("has_unclaimed_units"))

    def pause(self, owners: list[str], seconds: float) -> None:
        """These owners, and no others, get no turn for so long."""
        self._run("pause", int(1000 * seconds), *owners)

    def owners(self) -> dict[str, Use]:
        return {name: Use(units, float(seconds)) for name, units, seconds in self._run("owners")}

    def name_store(self, store_id: str) -> None:
        self._redis.set("corral:store", store_id)

    def store_id(self) -> str | None:
        """Of the store that the API puts work in. None until its next sweep, after a loss."""
        return self._redis.get("corral:store")

    def is_due(self, name: str, seconds: float) -> bool:
        """Of a periodic task: true for one caller in each period."""
        return bool(self._redis.set(f"corral:chore:{name}", 1, nx=True, px=int(1000 * seconds) + 1))

    @contextmanager
    def intake_lock(self) -> Iterator[None]:
        """Held by one API process at a time, on whatever machine."""
        lock = self._redis.lock("corral:intake", _LOCK_SECONDS, sleep=0.002)
        lock.acquire()
        try:
            yield
        finally:
            with suppress(redis.RedisError):  # it expires, and what was done under it stands
                lock.release()

    def counts(self) -> dict[str, int]:
        return {name: int(count) for name, count in self._redis.hgetall("corral:counts").items()}

    def progress(self, key: str) -> Progress:
        return self.progress_of([key])[key]

    def progress_of(self, keys: Sequence[str]) -> dict[str, Progress]:
        records = []
        for first in range(0, len(keys), _KEYS_IN_A_CALL):
            records += json.loads(self._run("progress", *keys[first : first + _KEYS_IN_A_CALL]))
        return {key: _progress(*record) for key, record in zip(keys, records, strict=True)}

    def configuration_warnings(self) -> list[str]:
        warnings = []
        try:
            self._redis.publish(ENDED_CHANNEL, "")
        except redis.ResponseError:
            warnings.append(
                f"The Redis user may not use the channel {ENDED_CHANNEL}, so waiting clients are "
                "answered up to half a second late. Add `&corral:* +@pubsub` to its ACL."
            )
        try:
            # Hosted services often forbid CONFIG GET, but seldom INFO.
            policy = self._redis.info("memory").get("maxmemory_policy", "not reported")
        except redis.ResponseError:
            policy = "hidden from this user"
        if policy != "noeviction":
            warnings.append(
                f"Redis's maxmemory-policy is {policy}. If it evicts keys, running chunks start "
                "again. Set `maxmemory-policy noeviction`, and allow INFO."
            )
        return warnings

    def _run(self, *arguments: str | float) -> Any:
        return self._script(args=arguments)


def _progress(is_paused: bool, *fields: str) -> Progress:
    admitted, held, started, advance, chunks, done, waits = fields
    share = float(advance or 0) / max(int(chunks or 0), 1)
    return Progress(
        started=float(started) if started else None,
        percent=int(_CHUNKS_PERCENT * share + 1e-6),
        chunks=int(chunks) if chunks else None,
        done=int(done or 0),
        waits_for=waits or None,
        admitted=admitted or None,
        held=int(held or 0),
        is_paused=is_paused,
    )


def _host() -> str:
    return "-".join(socket.gethostname().split())
