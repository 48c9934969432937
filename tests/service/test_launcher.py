import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import psutil
import pytest

from tests.support.stack import CORRAL, Served, clean_environment, wait_for

ROOT = Path(__file__).parents[2]


def corral(*arguments, **settings):
    command = [CORRAL, *map(str, arguments)]
    environment = clean_environment(**settings)
    return subprocess.run(command, capture_output=True, text=True, env=environment, timeout=60)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_everything_and_work_resumes_at_the_next_start(tmp_path, study, number):
    inputs = {"duration": 40, "seed": 1}
    with Served(tmp_path, workers=1) as first:
        job = first.api.submit("uncertainty", **inputs)
        wait_for(lambda: first.api.get(job).json()["progress"])
        family = psutil.Process(first.popen.pid).children(recursive=True)
        assert first.stop(number) == 0
    assert not [process for process in family if process.is_running()]
    assert "Traceback" not in first.log.read_text()
    if number == signal.SIGTERM:
        with Served(tmp_path) as second:
            resumed = second.api.array(second.api.finish(job), "uncertainty")
        assert resumed.tobytes() == study("uncertainty", **inputs)["uncertainty"].tobytes()


def test_start_up_mistakes_are_explained(served, tmp_path):
    port = served.url.rpartition(":")[2]
    assert "already serving" in corral("serve", "--port", 0, "--data-dir", served.data_dir).stderr
    assert "another --port" in corral("serve", "--port", port, "--data-dir", tmp_path).stderr
    assert "CORRAL_REDIS_URL" in corral("worker", "--data-dir", tmp_path).stderr
    nowhere = f"unix://{tmp_path}/none"
    refused = corral("serve", "--port", 0, "--data-dir", tmp_path, redis_url=nowhere)
    assert (refused.returncode, "does not answer" in refused.stderr) == (1, True)


def test_the_api_process_never_loads_numba(served):
    served.api.get(f"{served.api.run('trajectories')}/results/paths.png").raise_for_status()
    assert not [m for m in psutil.Process(served.popen.pid).memory_maps() if "llvmlite" in m.path]


def test_the_wheel_holds_every_source_file(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    packed = set(zipfile.ZipFile(next(tmp_path.glob("*.whl"))).namelist())
    sources = {
        path.relative_to(ROOT).as_posix()
        for package in ("api_schemas", "service", "worker")
        for path in (ROOT / package).rglob("*.*")
        if path.suffix != ".pyc"
    }
    assert sources <= packed
