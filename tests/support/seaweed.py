"""A real S3 server, SeaweedFS, on loopback alone and with no telemetry."""

import os
import secrets
import shutil
import signal
import subprocess
import time
from contextlib import suppress
from functools import cache
from pathlib import Path

import httpx
import psutil
from obstore.exceptions import BaseError
from obstore.store import S3Store

from tests.support.cluster import free_port
from tests.support.stack import Process, wait_for
from worker.settings import Settings
from worker.store import open_store

_INSTALLED = Path(__file__).parents[2] / ".seaweedfs" / "bin"
WEED = shutil.which("weed", path=_INSTALLED) or shutil.which("weed")
NO_WEED = (
    "needs SeaweedFS 4.18 or later: put `weed` on PATH, or in the project's folder run "
    "`micromamba create -y -p ./.seaweedfs -c conda-forge seaweedfs=4.18`"
)
BUCKET = "corral"
PRIVATE = ["-ip=127.0.0.1", "-ip.bind=127.0.0.1", "-master.telemetry=false"]
# Servers that would take a fixed port. Not every release has both.
UNWANTED = ["-s3.port.iceberg=0", "-s3.port.lance=0"]
_PORTS = [
    f"{part}.port{kind}" for part in ("s3", "master", "volume", "filer") for kind in ("", ".grpc")
]


def free_ports():
    """For each of its servers, by the option's name."""
    return {name: free_port() for name in _PORTS}


def local_options(options, ports):
    """With these ports, and without the switches for servers that this release lacks."""
    kept = [each for each in options if each not in UNWANTED or each.removesuffix("=0") in _help()]
    return [*kept, *(f"-{name}={port}" for name, port in ports.items())]


@cache
def _help():
    return subprocess.run([WEED, "server", "-h"], capture_output=True, text=True).stderr


def check_listeners(process, ports):
    """A fixed port would stop a second server on this machine."""
    sockets = psutil.Process(process.popen.pid).net_connections()
    assert {found.laddr.ip.removeprefix("::ffff:") for found in sockets} == {"127.0.0.1"}
    assert {found.laddr.port for found in sockets if not found.raddr} <= set(ports.values())


def kill_weed(process):
    """With the unix sockets that it would leave in /tmp."""
    if process.popen.poll() is None:
        sockets = psutil.Process(process.popen.pid).net_connections("unix")
        process.stop(signal.SIGKILL)
        for path in {found.laddr for found in sockets if "seaweedfs-" in found.laddr}:
            Path(path).unlink(missing_ok=True)


class Seaweed:
    """It can be killed, and started again on its ports."""

    def __init__(self, folder):
        self._folder = folder / "seaweed"
        self._folder.mkdir()
        self._ports = free_ports()
        self.port = self._ports["s3.port"]
        self.access_key = secrets.token_hex(8)
        self.secret_key = secrets.token_hex(16)
        self.client = S3Store(
            BUCKET,
            aws_endpoint_url_s3=f"http://127.0.0.1:{self.port}",
            access_key_id=self.access_key,
            secret_access_key=self.secret_key,
            client_options={"allow_http": True},
            retry_config={"max_retries": 3},
        )

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.kill()

    def settings(self, prefix="", port=None):
        """`port` is that of a relay."""
        return {
            "store_url": f"s3://{BUCKET}/{prefix}",
            "store_endpoint": f"http://127.0.0.1:{port or self.port}",
            "store_access_key": self.access_key,
            "store_secret_key": self.secret_key,
        }

    def store(self, folder, prefix=None, port=None, **changes):
        """By default under a prefix of its own."""
        settings = self.settings(prefix or secrets.token_hex(4), port) | changes
        return open_store(Settings(data_dir=folder, **settings))

    def objects(self, store):
        """Their paths, from a client that knows nothing of keys or manifests."""
        prefix = store.bucket.url.removeprefix(f"s3://{BUCKET}/")
        return sorted(found["path"] for found in self.client.list(prefix).collect())

    def start(self):
        self.launch()
        self.wait_until_ready()

    def launch(self):
        options = [*PRIVATE, *UNWANTED, "-s3", "-dir=.", "-volume.max=64", "-master.peers=none"]
        command = [WEED, "server", *local_options(options, self._ports)]
        login = {"AWS_ACCESS_KEY_ID": self.access_key, "AWS_SECRET_ACCESS_KEY": self.secret_key}
        self._process = Process(command, self._folder / "log", os.environ | login, self._folder)

    def wait_until_ready(self):
        try:
            wait_for(self._takes_writes, 120)
            check_listeners(self._process, self._ports)
            self._keep_empty_folders()
        except BaseException:
            self.kill()
            raise

    def kill(self, grace_seconds=0):
        """In its grace, S3 still answers, while the parts behind it stop."""
        if grace_seconds:
            self._process.popen.terminate()
            time.sleep(grace_seconds)
        kill_weed(self._process)

    def _keep_empty_folders(self):
        """Releases up to 4.41 can lose a write to a folder as they remove it, such as `open/`."""
        httpx.put(
            f"http://127.0.0.1:{self._ports['filer.port']}/buckets/{BUCKET}?tagging",
            headers={"Seaweed-X-Amz-Allow-Empty-Folders": "true"},
            timeout=60,
            trust_env=False,
        ).raise_for_status()

    def _takes_writes(self):
        assert self._process.popen.poll() is None, self._process.log.read_text()
        # The first write makes the bucket. Later ones wait until the server is 15 s old.
        with suppress(BaseError, OSError):
            return [self.client.put("ready", b"1") for _ in range(2)]
