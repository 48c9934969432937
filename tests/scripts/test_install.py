import os

import pytest

from scripts import install

CONFIG = """
[global]
index-url = https://passed-over.invalid/simple
cert = /etc/our certificates.pem
extra-index-url =
    https://one.invalid/simple?a=b
    https://two.invalid/simple
[install]
index-url = https://user:secret@mirror.invalid/simple
find-links = /passed-over
[freeze]
timeout = 1
"""


@pytest.fixture
def calls(tmp_path, monkeypatch):
    """The commands that would be run, with their environments. Nothing is installed."""
    made = []

    def call(command, env=None):
        made.append((command, env))
        return int("broken" in command and command[2] == "uv")

    for name in os.environ:
        if name.startswith(("PIP_", "UV_")):
            monkeypatch.delenv(name)
    (tmp_path / "pip.conf").write_text(CONFIG)
    monkeypatch.setenv("PIP_CONFIG_FILE", str(tmp_path / "pip.conf"))
    monkeypatch.setenv("XDG_CONFIG_DIRS", str(tmp_path))
    monkeypatch.setattr(install.subprocess, "call", call)
    return made


def test_uv_gets_the_settings_that_pip_would_use(calls, monkeypatch):
    monkeypatch.setenv("PIP_FIND_LINKS", "/wheels /more")
    monkeypatch.setenv("PIP_CONSTRAINT", "/caps.txt")
    assert install.install(["thing"]) == 0
    command, environment = calls[-1]
    assert command[2] == "uv" and "--constraint=/caps.txt" in command
    assert "secret" not in " ".join(command)
    assert environment["SSL_CERT_FILE"] == "/etc/our certificates.pem"
    assert {name: value for name, value in environment.items() if name.startswith("UV_")} == {
        "UV_INDEX_URL": "https://user:secret@mirror.invalid/simple",
        "UV_EXTRA_INDEX_URL": "https://one.invalid/simple?a=b https://two.invalid/simple",
        "UV_FIND_LINKS": "/wheels,/more",
    }


def test_pip_installs_if_uv_would_miss_a_setting(calls, monkeypatch, capsys):
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    assert install.install(["thing"]) == 0
    assert [command[2] for command, _ in calls] == ["pip"]
    assert "no-index" in capsys.readouterr().err


def test_pip_installs_if_uv_fails(calls, capsys):
    assert install.install(["broken"]) == 0
    assert [command[2] for command, _ in calls] == ["pip", "uv", "pip"]
    assert "uv failed" in capsys.readouterr().err
