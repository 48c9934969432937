"""`make run` in a fresh clone, with nothing cached: neither downloads nor kernels."""

import subprocess
import tempfile
import time
from pathlib import Path

from benchmarks.measure import print_table
from tests.support.stack import Api, Process, clean_environment

ROOT = Path(__file__).parents[1]
RELEASE = "79a98e7"


def main(revisions=(RELEASE, "HEAD")):
    rows = [(revision, *_first_run(revision)) for revision in revisions]
    columns = ("Code", "Installed, s", "Ready, s", "First FTLE job ended, s")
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
        began = time.perf_counter()
        with Process(["make", "run", "ARGS=--port 0"], folder / "log", environment, clone) as make:
            make.announced("(corral serve)")
            installed = time.perf_counter() - began
            url = make.announced(r"ready at (http://\S+)\s")
            ready = time.perf_counter() - began
            Api(url).run("ftle")
            return installed, ready, time.perf_counter() - began
