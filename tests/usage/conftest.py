import socket
import subprocess

import pytest

from tests.support.stack import CORRAL, clean_environment


@pytest.fixture
def corral(served, tmp_path):
    """Runs the command in an empty folder, where the running service is the local one."""

    def run(*arguments, fails=False, **settings):
        done = subprocess.run(
            [CORRAL, *map(str, arguments)],
            capture_output=True,
            text=True,
            cwd=tmp_path,
            env=clean_environment(**{"port": served.url.rpartition(":")[2]} | settings),
            timeout=300,
        )
        assert (done.returncode != 0) == fails, done.stdout + done.stderr
        assert "Traceback" not in done.stderr
        return done.stdout + done.stderr

    return run


@pytest.fixture
def closed_port():
    """Held by this test, and answered by nothing."""
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield held.getsockname()[1]


@pytest.fixture
def endless():
    """Inputs of an escape-time job that runs until it is cancelled."""
    return {"noise": {"sigma": 0.01}, "particles": 20_000, "max_duration": 1e5}
