"""`make run` in a fresh clone, with nothing cached: neither downloads nor kernels."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from benchmarks.measure import print_table
from tests.support.stack import Api, Process, are_gone, clean_environment, wait_for

ROOT = Path(__file__).parents[1]
RELEASE = "79a98e7"


def main(revisions=(RELEASE, "HEAD")):
    rows = [(revision, *_first_run(revision)) for revision in revisions]
    rows.append(("Ratio", *(a / b for a, b in zip(rows[0][1:], rows[-1][1:], strict=True))))
    columns = ("Code", "Installed, s", "Ready, s", "First FTLE job ended, s", "All compiled, s")
    print_table("From `make run` in a fresh clone", columns, rows)


def _first_run(revision):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        clone = folder / "clone"
        subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, clone], check=True)
        subprocess.run(["git", "checkout", "--quiet", "--detach", revision], cwd=clone, check=True)
        environment = clean_environment(cache_dir=folder / "kernels")
        for variable in ("PIP_CACHE_DIR", "UV_CACHE_DIR", "MPLCONFIGDIR"):
            environment[variable] = str(folder / variable)
        environment.pop("MAKEFLAGS", None)  # it holds the ARGS of `make bench`
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # which would slow only the release
        began = time.perf_counter()
        command = ["make", "run", "ARGS=--port 0", f"PYTHON={sys.executable}"]
        with Process(command, folder / "log", environment, clone) as make:
            make.announced("(corral serve)")
            installed = time.perf_counter() - began
            url = make.announced(r"ready at (http://\S+)\s")
            ready = time.perf_counter() - began
            Api(url).run("ftle")
            ended = time.perf_counter() - began
            compilers = [each for each in make.family() if _is_compiler(each)]
            wait_for(lambda: are_gone(compilers), 240)
            return installed, ready, ended, time.perf_counter() - began


def _is_compiler(process):
    try:
        return "worker.kernels.warming" in process.cmdline()
    except psutil.NoSuchProcess:
        return False
