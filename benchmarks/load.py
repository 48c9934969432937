"""Fifty clients polling and downloading while every core computes."""

import asyncio
import random
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.measure import print_table
from tests.support.stack import Served, wait_for

CLIENTS, SECONDS = 50, 20
ENDLESS = {"control": {"gain": 2}, "particles": 5000, "max_duration": 1e7}
_MEAN_PAUSE_SECONDS = 0.2
_POLLS_A_DOWNLOAD = 5
_DOWNLOADS = ("ftle.npy", "ftle.png", "ftle.csv", "all.nc", "ftle.json?slice=::4,::4")


def main():
    with tempfile.TemporaryDirectory() as folder, Served(Path(folder), drain_seconds=0.1) as served:
        api = served.api
        # Nothing is drawn beforehand, so pictures are made during the measurement.
        finished = [api.run("ftle") for _ in range(5)]
        running = api.submit("escape-time", **ENDLESS)
        wait_for(lambda: "corral_running_units 2.0" in api.get("/metrics").text)
        files = [f"{job}/results/{name}" for job in finished for name in _DOWNLOADS]
        replies = asyncio.run(_crowd(int(served.url.rpartition(":")[2]), running, files))
    rows = []
    for kind, seen in sorted(replies.items(), reverse=True):
        statuses, seconds = np.transpose(seen)
        percentiles = (round(1000 * p, 1) for p in np.percentile(seconds, [50, 99, 100]))
        rows.append((kind, len(seen), int(sum(statuses != 200)), *map(str, percentiles)))
    columns = ("Request", "Count", "Errors", "Median ms", "p99 ms", "Longest ms")
    print_table(f"Load: {CLIENTS} clients for {SECONDS} s", columns, rows)
    sys.exit(any(row[2] for row in rows))


async def _crowd(port, job, files):
    replies, deadline = defaultdict(list), time.monotonic() + SECONDS

    async def client():
        # Bare sockets, since a full HTTP client would use more of the machine than the service.
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        while time.monotonic() < deadline:
            for kind, path in [("Status", job)] * _POLLS_A_DOWNLOAD + [
                ("Download", random.choice(files))
            ]:
                await asyncio.sleep(random.uniform(0, 2 * _MEAN_PAUSE_SECONDS))
                began = time.perf_counter()
                status = await asyncio.wait_for(_get(reader, writer, path), 60)
                replies[kind].append((status, time.perf_counter() - began))
        writer.close()

    await asyncio.gather(*(client() for _ in range(CLIENTS)))
    return replies


async def _get(reader, writer, path):
    writer.write(f"GET {path} HTTP/1.1\r\nHost: 127.0.0.1\r\n\r\n".encode())
    head = await reader.readuntil(b"\r\n\r\n")
    await reader.readexactly(int(head.partition(b"content-length:")[2].split()[0]))
    return int(head.split()[1])
