"""`python -m worker PROCESSES`, which `corral worker` runs."""

import os
import sys
import warnings


def main(processes: int) -> None:
    # Parallelism is by process. These must be set before NumPy loads.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    # The warning is about pickled messages, and this worker accepts only JSON.
    warnings.filterwarnings("ignore", message=".*superuser privileges")
    # Importing compiles or loads every kernel, once, before the processes fork.
    from worker.tasks import app

    options = ["--without-gossip", "--without-mingle", "--without-heartbeat", "--loglevel=WARNING"]
    name = f"--hostname=corral-{os.getpid()}@%h"
    app.worker_main(["--quiet", "worker", f"--concurrency={processes}", name, *options])


if __name__ == "__main__":
    main(int(sys.argv[1]))
