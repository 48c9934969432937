"""The compose file's own commands, environment and health checks, run as local processes."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import yaml

from service.cli.broker import broker_binary
from tests.support.cluster import free_port
from tests.support.stack import Api, Process, clean_environment, wait_for

ROOT = Path(__file__).parents[2]
COMPOSE = (ROOT / "docker-compose.yml").read_text()
GIVEN = {"CORRAL_REDIS_PASSWORD": "password", "CORRAL_API_KEYS": "key", "CORRAL_WORKERS": "1"}


def localised(folder, api_port):
    """What an engine would provide: variables, volumes, and the network, here on loopback."""
    text = re.sub(r"\$\{(\w+):[?-]([^}]*)}", lambda m: GIVEN.get(m[1], m[2]), COMPOSE)
    local = {"0.0.0.0": "127.0.0.1", "@redis": "@127.0.0.1", "/data": folder}
    local |= {"8000": api_port, "6379": free_port()}
    text = re.sub("|".join(map(re.escape, local)), lambda match: str(local[match[0]]), text)
    return yaml.safe_load(text)["services"]


def environment_of(service):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    return clean_environment() | service["environment"] | {"PATH": path, "no_proxy": "*"}


def is_healthy(service):
    form, *check = service["healthcheck"]["test"]
    shell, environment = form == "CMD-SHELL", environment_of(service)
    return not subprocess.run(check, shell=shell, env=environment, capture_output=True).returncode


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
        assert not is_healthy(services["worker"])
        parts = [start("worker", 1), start("worker", 2), start("api")]
        parts[-1].announced("(listening)")
        api = Api(f"http://127.0.0.1:{port}", headers={"Authorization": "Bearer key"})
        wait_for(lambda: api.get("/health").json().get("workers") == 2, 240)
        assert is_healthy(services["api"])
        assert is_healthy(services["worker"])
        assert api.get("/jobs", headers={"Authorization": ""}).status_code == 401
        reference.check(api, reference.submit(api))
        assert [part.stop() for part in parts] == [0, 0, 0]


def test_services_restart_and_only_the_api_is_published():
    services = yaml.safe_load(COMPOSE)["services"]
    assert {service["restart"] for service in services.values()} == {"unless-stopped"}
    assert [name for name, service in services.items() if "ports" in service] == ["api"]
    assert "container_name" not in services["worker"]
    assert services["redis"]["user"] == "redis"
    assert "\nUSER 1000\n" in (ROOT / "Dockerfile").read_text()
