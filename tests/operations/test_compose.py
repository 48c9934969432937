"""The compose file's own commands, environment and health checks, run as local processes."""

import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import pytest
import yaml

from service.cli.broker import broker_binary
from tests.support.cluster import free_port
from tests.support.seaweed import (
    PRIVATE,
    WEED,
    check_listeners,
    free_ports,
    kill_weed,
    local_options,
)
from tests.support.stack import Api, Process, clean_environment, wait_for
from worker.settings import Settings
from worker.store import open_store

ROOT = Path(__file__).parents[2]
COMPOSE = (ROOT / "docker-compose.yml").read_text()
GIVEN = {"CORRAL_REDIS_PASSWORD": "password", "CORRAL_API_KEYS": "key", "CORRAL_WORKERS": "1"}


def localised(folder, api_port, given=GIVEN, **local):
    """What an engine would provide: variables, volumes, and the network, here on loopback."""
    text = re.sub(r"(?<!\$)\$\{(\w+):[?-]([^}]*)}", lambda m: given.get(m[1], m[2]), COMPOSE)
    local |= {"$$": "$", "0.0.0.0": "127.0.0.1", "@redis": "@127.0.0.1", "/data": folder}
    local |= {"8000": api_port, "6379": free_port()}
    text = re.sub("|".join(map(re.escape, local)), lambda match: str(local[match[0]]), text)
    return yaml.safe_load(text)["services"]


def environment_of(service):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return clean_environment() | {"PATH": path, "no_proxy": "*"} | service["environment"]


def is_healthy(service):
    form, *check = service["healthcheck"]["test"]
    shell, environment = form == "CMD-SHELL", environment_of(service)
    return not subprocess.run(check, shell=shell, env=environment, capture_output=True).returncode


@pytest.fixture(scope="module", autouse=True)
def bucket_profile(tmp_path_factory):
    """Its server takes no writes for 15 s, so it starts before the first test."""
    if not WEED:
        yield None
        return
    folder = tmp_path_factory.mktemp("profile")
    ports = free_ports()
    given = GIVEN | {"CORRAL_STORE_URL": "s3://corral", "CORRAL_STORE_ACCESS_KEY": "corral"}
    given |= {"CORRAL_STORE_ENDPOINT": "http://127.0.0.1:8333", "CORRAL_STORE_SECRET_KEY": "hush"}
    services = localised(folder, free_port(), given, **{"8333": ports["s3.port"]})
    bucket = services["bucket"]
    bucket["environment"]["PATH"] = f"{Path(WEED).parent}{os.pathsep}{os.environ['PATH']}"
    others = {name: port for name, port in ports.items() if name != "s3.port"}
    command = [*bucket["entrypoint"], *local_options(bucket["command"], others)]
    assert {*PRIVATE, "-s3.ip.bind=127.0.0.1"} <= set(command)
    server = Process(command, folder / "log", environment_of(bucket), folder)
    yield services, server, ports
    kill_weed(server)


def test_the_stack_comes_up_healthy_with_two_workers(tmp_path, reference):
    services = localised(tmp_path, port := free_port())
    if not shutil.which("redis-server"):
        services["redis"]["command"][0] = broker_binary()

    with ExitStack() as stack:

        def start(name, replica=1):
            service, log = services[name], tmp_path / f"{name}-{replica}.log"
            process = Process(service["command"], log, environment_of(service), tmp_path)
            return stack.enter_context(process)

        start("redis").announced("(Ready) to accept")
        assert not shutil.which("redis-cli") or is_healthy(services["redis"])
        front = start("api")
        assert not is_healthy(services["worker"])
        parts = [start("worker", 1), start("worker", 2), front]
        front.announced("(listening)")
        api = Api(f"http://127.0.0.1:{port}", headers={"Authorization": "Bearer key"})
        wait_for(lambda: api.get("/health").json().get("workers") == 2, 240)
        assert is_healthy(services["api"])
        assert is_healthy(services["worker"])
        assert api.get("/jobs", headers={"Authorization": ""}).status_code == 401
        reference.check(api, reference.submit(api))
        with ThreadPoolExecutor() as pool:
            assert list(pool.map(Process.stop, parts)) == [0, 0, 0]


def test_the_bucket_profile_gives_the_api_a_bucket_that_it_accepts(weed, bucket_profile):
    services, server, ports = bucket_profile
    bucket = services["bucket"]
    keyless = environment_of(bucket) | {"AWS_SECRET_ACCESS_KEY": ""}
    assert subprocess.run([*bucket["entrypoint"], "version"], env=keyless).returncode
    server.announced("(S3 API Server)")
    wait_for(lambda: is_healthy(bucket), 120)
    check_listeners(server, ports)
    given = services["api"]["environment"].items()
    settings = {name.removeprefix("CORRAL_").lower(): value for name, value in given if value}
    open_store(Settings(**settings)).check()


def test_services_restart_and_only_the_api_is_published():
    services = yaml.safe_load(COMPOSE)["services"]
    assert {service["restart"] for service in services.values()} == {"unless-stopped"}
    assert [name for name, service in services.items() if "ports" in service] == ["api"]
    assert "container_name" not in services["worker"]
    assert services["redis"]["user"] == "redis"
    assert "\nUSER 1000\n" in (ROOT / "Dockerfile").read_text()
