import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from tests.support.cluster import Cluster
from tests.support.stack import WAIT, Process

PRIVATE = ["unshare", "--user", "--map-root-user", "--mount"]


@pytest.fixture(scope="module")
def small_disk(tmp_path_factory):
    """Six megabytes, mounted in a namespace that vanishes with the process that holds it."""
    if not shutil.which("unshare") or subprocess.run([*PRIVATE, "true"]).returncode:
        pytest.skip("this system has no private mounts")
    folder = tmp_path_factory.mktemp("disk")
    (folder / "small").mkdir()
    script = "mount -t tmpfs -o size=6m tmpfs small && echo mounted && exec sleep 600"
    with Process([*PRIVATE, "sh", "-c", script], folder / "mount.log", cwd=folder) as holder:
        holder.announced("(mounted)")
        yield Path(f"/proc/{holder.popen.pid}/cwd/small")


def fill(path):
    with suppress(OSError), path.open("wb", buffering=0) as file:
        for _ in range(2000):
            file.write(bytes(4096))


def test_a_full_disk_fails_jobs_clearly_and_damages_nothing(small_disk, tmp_path):
    with Cluster(tmp_path, data_dir=small_disk, min_free_bytes=0) as cluster:
        api = cluster.api
        waiting = api.submit("trajectories")
        fill(small_disk / "filler")
        assert api.execute("trajectories", {}).status_code == 429
        cluster.add_worker()
        # Not even its failure has room to be written.
        status = api.get(waiting, headers={"Prefer": "wait=170"}).json()
        assert (status["status"], "disk is full" in status["message"]) == ("failed", True)

        (small_disk / "filler").unlink()
        kept, unwanted = api.run("ftle"), api.run("trajectories")
        before = api.array(kept, "ftle").tobytes()
        too_large = {"grid": {"x": [0, 2], "y": [0, 1], "nx": 1000, "ny": 1000}, "duration": 1}
        status = api.execute("ftle", too_large, WAIT).json()
        assert (status["status"], "disk is full" in status["message"]) == ("failed", True)

        api.run("trajectories")
        fill(small_disk / "filler")
        assert api.get(f"{kept}/results/ftle.csv").status_code == 507
        assert api.delete(unwanted).json()["status"] == "dismissed"
        assert api.array(kept, "ftle").tobytes() == before
