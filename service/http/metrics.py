"""Prometheus metrics: requests to this process, and the state that all processes share."""

import collections
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from prometheus_client import CollectorRegistry, Counter, Histogram, Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily
from prometheus_client.registry import Collector
from redis import RedisError
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.http.access import owner_of
from worker.model.errors import StoreUnavailableError
from worker.queue.ledger import Use
from worker.queue.lifecycle import JobLifecycle
from worker.store.index import Index
from worker.store.reading import owners_of

_METHODS = ("GET", "HEAD", "POST", "DELETE")


class Metrics(Collector):
    def __init__(self, lifecycle: JobLifecycle, index: Index) -> None:
        self._lifecycle = lifecycle
        self._index = index
        self.requests_by_owner: collections.Counter[object] = collections.Counter()
        registry = CollectorRegistry()
        self._registry = registry
        labels = ["method", "route"]
        self.requests = Counter(
            "corral_requests", "Requests answered", [*labels, "status"], registry=registry
        )
        self.seconds = Histogram(
            "corral_request_seconds", "Time until the reply began", labels, registry=registry
        )
        registry.register(self)

    def text_for(self, reader: str) -> bytes:
        """The totals, and each owner's part if that is the reader's own or its job to watch."""
        settings = self._lifecycle.settings
        owners = [reader] if settings.api_keys else []
        if reader in settings.metrics_owners:
            owners = sorted(set(settings.api_keys.values()))
        parts = _OwnersParts(self._lifecycle, self._index, self.requests_by_owner, owners)
        text = generate_latest(self._registry)
        with suppress(StoreUnavailableError):
            text += generate_latest(parts)
        return text

    def collect(self) -> Iterator[Metric]:
        gauge = GaugeMetricFamily
        work = None
        with suppress(StoreUnavailableError):
            work = self._lifecycle.open_work()
            yield gauge("corral_open_work", "Unfinished jobs and ingests", len(work))
        yield gauge("corral_store_up", "Whether the store answers", int(work is not None))
        yield gauge("corral_stored_bytes", "As last measured", self._index.sizes().total())
        yield gauge(
            "corral_disk_free_bytes", "Of the data folder", self._lifecycle.store.free_bytes()
        )
        try:
            shared = list(self._from_the_ledger())
        except RedisError:
            shared = []
        yield gauge("corral_broker_up", "Whether the broker answers", int(bool(shared)))
        yield from shared

    def _from_the_ledger(self) -> Iterator[Metric]:
        workers = self._lifecycle.ledger.workers()
        counts = self._lifecycle.ledger.counts()
        yield GaugeMetricFamily("corral_cores", "Of live workers", sum(w.cores for w in workers))
        yield GaugeMetricFamily("corral_running_units", "Leased", sum(w.busy for w in workers))
        for name, meaning in (
            ("chunks", "Chunks finished"),
            ("deaths", "Units whose process died"),
            ("lapses", "Units whose lease ran out"),
        ):
            yield CounterMetricFamily(f"corral_{name}", meaning, counts.get(name, 0))
        ended = CounterMetricFamily("corral_ended", "Jobs and ingests ended", labels=["status"])
        for status in ("successful", "failed", "dismissed"):
            ended.add_metric([status], counts.get(f"ended:{status}", 0))
        yield ended


@dataclass
class _OwnersParts(Collector):
    lifecycle: JobLifecycle
    index: Index
    requests: collections.Counter[object]
    owners: list[str]

    def collect(self) -> Iterator[Metric]:
        if not self.owners:
            return
        lifecycle = self.lifecycle
        work = collections.Counter(owners_of(lifecycle.store, lifecycle.open_work()).values())
        gauge = partial(self._family, GaugeMetricFamily)
        counter = partial(self._family, CounterMetricFamily)
        yield gauge("open_work", "Unfinished jobs and ingests", work.__getitem__)
        yield gauge("stored_bytes", "As last measured", self.index.sizes().__getitem__)
        yield counter("requests", "Requests answered", self.requests.__getitem__)
        with suppress(RedisError):
            uses = collections.defaultdict(Use, lifecycle.ledger.owners())
            yield gauge("running_units", "Leased", lambda owner: uses[owner].units)
            yield counter("worker_seconds", "Of ended leases", lambda owner: uses[owner].seconds)

    def _family(
        self,
        kind: type[GaugeMetricFamily | CounterMetricFamily],
        name: str,
        meaning: str,
        value: Callable[[str], float],
    ) -> Metric:
        family = kind(f"corral_owner_{name}", meaning, labels=["owner"])
        for owner in self.owners:
            family.add_metric([self.lifecycle.settings.name_of(owner)], value(owner))
        return family


class CountRequests:
    def __init__(self, app: ASGIApp, metrics: Metrics) -> None:
        self._app = app
        self._metrics = metrics

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        began = time.perf_counter()
        counted = False

        def count(status: int) -> None:
            nonlocal counted
            # Never a client's own text, which would add series without end.
            method = scope["method"] if scope["method"] in _METHODS else "other"
            route = getattr(scope.get("route"), "path", "other")
            self._metrics.requests.labels(method, route, status).inc()
            self._metrics.seconds.labels(method, route).observe(time.perf_counter() - began)
            self._metrics.requests_by_owner[owner_of(scope)] += 1
            counted = True

        async def counting(message: Message) -> None:
            if message["type"] == "http.response.start":
                count(message["status"])
            await send(message)

        try:
            await self._app(scope, receive, counting)
        except Exception:
            if scope["type"] == "http" and not counted:
                count(500)
            raise
