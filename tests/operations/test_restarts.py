import signal

import psutil

from tests.support.stack import Served, are_gone, wait_for


def test_a_job_outlives_a_killed_launcher_and_then_the_next_ones_children(tmp_path, reference):
    with Served(tmp_path, workers=1) as first:
        job = reference.submit(first.api)
        shown = wait_for(lambda: first.api.get(job).json()["progress"])
        family = first.family()
        first.stop(signal.SIGKILL)
    wait_for(lambda: are_gone(family))
    with Served(tmp_path, workers=1) as second:
        assert second.api.get(job).json()["progress"] >= shown
        for child in psutil.Process(second.popen.pid).children():
            child.kill()
        reference.check(second.api, job)
        assert second.api.get(f"{job}/results/uncertainty.png").content.startswith(b"\x89PNG")
