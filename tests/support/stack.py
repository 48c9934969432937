"""Real Corral processes on loopback, and a thin client for them."""

import io
import json
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import httpx
import numpy as np
import psutil

CORRAL = str(Path(sys.executable).with_name("corral"))
WAIT = {"Prefer": "wait=120"}
# For every service that is started, unless it is given others.
USUAL_SETTINGS = {}


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "the condition never came true"
        time.sleep(0.02)
    return found


def are_gone(processes):
    """An orphan that has died may never be collected, in a container."""
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            if process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                return False
    return True


def clean_environment(**settings):
    inherited = {k: v for k, v in os.environ.items() if not k.startswith("CORRAL_")}
    settings = USUAL_SETTINGS | settings
    return inherited | {f"CORRAL_{name.upper()}": str(value) for name, value in settings.items()}


class Api(httpx.Client):
    def __init__(self, url, **options):
        super().__init__(base_url=url, timeout=180, trust_env=False, **options)

    def execute(self, process, inputs, headers=None):
        return self.post(
            f"/processes/{process}/execution", json={"inputs": inputs}, headers=headers
        )

    def submit(self, process, **inputs):
        reply = self.execute(process, inputs)
        assert reply.status_code == 201, reply.text
        return f"/jobs/{reply.json()['jobID']}"

    def finish(self, job):
        status = self.get(job, headers=WAIT).json()
        assert status["status"] == "successful", status
        return job

    def run(self, process, **inputs):
        return self.finish(self.submit(process, **inputs))

    def summary(self, job):
        return self.get(f"{job}/results").raise_for_status().json()["summary"]

    def array(self, job, name, **query):
        reply = self.get(f"{job}/results/{name}.npy", params=query).raise_for_status()
        return np.load(io.BytesIO(reply.content))

    def upload(self, *paths, **options):
        files = [("files", (path.name, path.read_bytes())) for path in paths]
        return self.post("/datasets", files=files, data=options, headers=WAIT)

    def flow(self, *paths, **options):
        dataset = self.upload(*paths, **options).json()
        assert dataset["status"] == "ready", dataset
        return {"kind": "dataset", "id": dataset["id"]}


class Process:
    """A command in a session of its own, with its output in a file."""

    def __init__(self, command, log, environment=None, cwd=None):
        self.log = log
        with log.open("w") as output:
            self.popen = subprocess.Popen(
                [str(part) for part in command],
                stdout=output,
                stderr=output,
                env=environment,
                cwd=cwd,
                start_new_session=True,
            )

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.stop()

    def announced(self, pattern):
        """The first group of a pattern, once the output holds it."""

        def found():
            assert self.popen.poll() is None, self.log.read_text()
            return re.search(pattern, self.log.read_text())

        try:
            return wait_for(found, 240)[1]
        except BaseException:
            self.stop()
            raise

    def events(self, event, job=None):
        """The lines of its log that tell of this event, and of this job."""
        lines = self.log.read_text().split("\n")[:-1]
        entries = (json.loads(line) for line in lines if line.startswith("{") and event in line)
        job_id = job and job.rpartition("/")[2]
        return [e for e in entries if e["event"] == event and job_id in (None, e.get("job_id"))]

    def family(self):
        process = psutil.Process(self.popen.pid)
        return [process, *process.children(recursive=True)]

    def stop(self, with_signal=signal.SIGTERM):
        self.popen.send_signal(with_signal)
        try:
            return self.popen.wait(30)
        except subprocess.TimeoutExpired:
            os.killpg(self.popen.pid, signal.SIGKILL)
            raise


class Served(Process):
    """`corral serve` on a free port."""

    def __init__(self, folder, workers=2, corral=CORRAL, waits=True, **settings):
        self.data_dir = folder / "data dir"
        command = [corral, "serve", "--port", 0, "--data-dir", self.data_dir, "--workers", workers]
        super().__init__(command, folder / "serve.log", clean_environment(**settings), folder)
        if waits:
            self.wait_until_ready()

    def wait_until_ready(self):
        self.url = self.announced(r"ready at (http://\S+)\s")
        self.api = Api(self.url)
