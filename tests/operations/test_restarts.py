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
    # Its broker and its worker are killed as soon as both are there, to spare a worker's start.
    with Served(tmp_path, workers=1, waits=False) as second:
        launcher = psutil.Process(second.popen.pid)
        wait_for(lambda: len(launcher.children()) == 2)
        for child in launcher.children():
            child.kill()
        second.wait_until_ready()
        assert second.log.read_text().count("stopped; starting it again") == 2
        assert second.api.get(job).json()["progress"] >= shown
        reference.check(second.api, job)
