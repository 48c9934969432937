"""What `make` runs to install Corral: `python scripts/install.py [OPTION...] REQUIREMENT`.

uv installs several times as fast as pip, but reads none of pip's settings, so they are handed on.
pip does the work itself if it has a setting that uv lacks, or if uv fails.
"""

import ast
import os
import signal
import subprocess
import sys

PIP = (sys.executable, "-m", "pip")
PINNED = ("--quiet", "--constraint", "constraints.txt")

# For each of pip's settings: uv's variable, and what it wants between values.
_VARIABLES = {
    "index-url": ("UV_INDEX_URL", None),
    "extra-index-url": ("UV_EXTRA_INDEX_URL", " "),
    "find-links": ("UV_FIND_LINKS", ","),
    "trusted-host": ("UV_INSECURE_HOST", " "),
    "cert": ("SSL_CERT_FILE", None),
    "client-cert": ("SSL_CLIENT_CERT", None),
    "proxy": ("ALL_PROXY", None),
    "timeout": ("UV_HTTP_TIMEOUT", None),
    "default-timeout": ("UV_HTTP_TIMEOUT", None),
    "retries": ("UV_HTTP_RETRIES", None),
}
# These have no bearing on what is installed, or from where.
_HARMLESS = {
    "break-system-packages",
    "cache-dir",
    "config-file",
    "disable-pip-version-check",
    "no-cache-dir",
    "no-color",
    "no-input",
    "progress-bar",
    "require-virtualenv",
    "root-user-action",
}


def install(arguments: list[str]) -> int:
    settings = pip_settings()
    if unknown := settings.keys() - _VARIABLES.keys() - _HARMLESS - {"constraint"}:
        reason = f"its setting {min(unknown)} is not handed on to uv"
    elif subprocess.call([*PIP, "install", *PINNED, "uv"]):
        reason = "uv could not be had"
    elif subprocess.call([*uv_command(settings), *arguments], env=uv_environment(settings)):
        reason = "uv failed"
    else:
        return 0
    print(f"Installing with pip, which is slower, since {reason}.", file=sys.stderr)
    return subprocess.call([*PIP, "install", *PINNED, *arguments])


def pip_settings() -> dict[str, str]:
    """Those that `pip install` would use, from its files and the environment."""
    listed = subprocess.check_output([*PIP, "config", "list"], text=True)
    lines = [line.split("=", 1) for line in listed.splitlines()]
    return {
        key.removeprefix(section): ast.literal_eval(value)
        for section in ("global.", "install.", ":env:.")  # the last one wins
        for key, value in lines
        if key.startswith(section) and ast.literal_eval(value)
    }


def uv_command(settings: dict[str, str]) -> list[str]:
    return [
        *(sys.executable, "-m", "uv", "pip", "install", "--python", sys.executable, *PINNED),
        *(f"--constraint={file}" for file in settings.get("constraint", "").split()),
        # As pip does, trust the system's certificates and seek each pinned version in every index.
        *("--system-certs", "--index-strategy=unsafe-best-match"),
    ]


def uv_environment(settings: dict[str, str]) -> dict[str, str]:
    """Not arguments, since an index's address may hold a password, and anyone can list those."""
    environment = dict(os.environ)
    for name, (variable, separator) in _VARIABLES.items():
        if value := settings.get(name):
            environment[variable] = separator.join(value.split()) if separator else value
    if proxy := settings.get("proxy"):
        environment |= {"HTTP_PROXY": proxy, "HTTPS_PROXY": proxy}
    return environment


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # no traceback
    print(f"Installing {sys.argv[-1]} into {sys.prefix}", file=sys.stderr)
    sys.exit(install(sys.argv[1:]))
