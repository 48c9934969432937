import os
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import psutil
import pytest
import redis

from service.cli.broker import broker_binary, bundled_binary, embedded_broker
from service.cli.startup import check_exposure, check_store, load_settings
from tests.support.stack import CORRAL, Served, clean_environment, wait_for
from worker.settings import Settings

ROOT = Path(__file__).parents[2]


def corral(*arguments, **settings):
    command = [CORRAL, *map(str, arguments)]
    environment = clean_environment(**settings)
    return subprocess.run(command, capture_output=True, text=True, env=environment, timeout=60)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_stops_everything_even_in_a_long_chunk(tmp_path, number):
    with Served(tmp_path, workers=1, drain_seconds=0.2, log_level="debug") as served:
        job = served.api.submit("escape-time", control={"gain": 2}, max_duration=1e7)
        wait_for(lambda: served.events("chunk started", job))
        family = served.family()
        assert served.stop(number) == 0
    assert not [process for process in family if process.is_running()]
    assert served.events("handed back", job)
    assert "Traceback" not in served.log.read_text()


@pytest.mark.parametrize("command", ["serve", "api"])
def test_listening_beyond_loopback_needs_keys_or_a_flag(tmp_path, command):
    arguments = (command, "--host", "0.0.0.0", "--port", 0, "--data-dir", tmp_path)
    refused = corral(*arguments, redis_url=f"unix://{tmp_path}/none")
    assert (refused.returncode, "--allow-anonymous" in refused.stderr) == (1, True)


def test_keys_or_the_flag_allow_it():
    check_exposure("0.0.0.0", Settings(api_keys="secret"), anonymous=False)
    check_exposure("0.0.0.0", Settings(), anonymous=True)
    with pytest.raises(SystemExit, match="CORRAL_API_KEYS"):
        check_exposure("", Settings(), anonymous=False)


def test_a_remote_broker_needs_a_password_and_a_local_one_gets_a_warning(tmp_path, capsys):
    with pytest.raises(ValueError, match="requirepass"):
        Settings(redis_url="redis://redis.invalid:6379/0")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("CORRAL_REDIS_URL", "redis://127.0.0.1:6379/0")
        patch.setenv("PYTHONSAFEPATH", "1")  # so that the one which load_settings sets is undone
        load_settings(tmp_path, needs_broker=True)
    assert "requirepass" in capsys.readouterr().err


def test_no_slip_in_naming_a_bucket_leads_silently_to_a_folder(tmp_path, monkeypatch, capsys):
    with pytest.raises(SystemExit, match="CORRAL_STORE_URL"):
        load_settings(Path("s3://corral"), needs_broker=False)
    for name in ("STORE_URI", "STORE_ACCESS_KEY", "API_KEY", "SERVICE_HOST", "REDIS_PASSWORD"):
        monkeypatch.setenv(f"CORRAL_{name}", "hush")
    monkeypatch.setenv("PYTHONSAFEPATH", "1")
    check_store(load_settings(tmp_path, needs_broker=False))
    misspelt, unnamed = capsys.readouterr().err.splitlines()
    assert "CORRAL_STORE_URI" in misspelt and "mean CORRAL_STORE_URL?" in misspelt
    assert "no bucket is named" in unnamed and "hush" not in misspelt + unnamed


def test_secrets_are_not_echoed(tmp_path):
    refused = corral("worker", "--data-dir", tmp_path, api_keys="hush,,").stderr
    assert "CORRAL_API_KEYS" in refused
    assert "hush" not in refused


@pytest.mark.parametrize(
    "valkey, redis_version, chosen",
    [
        ("Valkey server v=8.1.1", "7.0.15", "valkey-server"),
        ("", "10.0.1", "redis-server"),
        ("", "6.0.16", None),
    ],
)
def test_a_recent_server_of_the_system_is_preferred(
    tmp_path, monkeypatch, valkey, redis_version, chosen
):
    says = {"valkey-server": valkey, "redis-server": f"Redis server v={redis_version} bits=64"}
    for name, text in says.items():
        (tmp_path / name).write_text(f"#!/bin/sh\necho '{text}'")
        (tmp_path / name).chmod(0o700)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert broker_binary() == (str(tmp_path / chosen) if chosen else bundled_binary())


@pytest.mark.parametrize("path", [os.environ["PATH"], ""], ids=["the system's", "the bundled"])
def test_the_built_in_broker_wants_its_password(tmp_path, monkeypatch, path):
    monkeypatch.setenv("PATH", path)
    with embedded_broker(tmp_path) as (url, _), pytest.raises(redis.AuthenticationError):
        redis.Redis(unix_socket_path=url.partition("@")[2], retry=None).ping()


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
