"""`python -m worker CORES`, which `corral worker` runs."""

import gc
import os
import sys

# So that the API answers promptly on a machine whose every core is computing.
_NICENESS = 10


def main(cores: int) -> None:
    # Parallelism is by process. These must be set before NumPy loads.
    for library in ("OMP", "OPENBLAS", "MKL"):
        os.environ[f"{library}_NUM_THREADS"] = "1"
    gc.disable()  # imports make many objects, and no garbage
    from worker.kernels.cache import CacheError
    from worker.kernels.warming import start_compilers

    try:
        if start_compilers(cores):
            print("Compiling the kernels. Later starts will find them cached.", file=sys.stderr)
    except CacheError as error:
        sys.exit(f"corral: {error}")
    from worker.queue.ledger import Worker
    from worker.runtime.tasks import run_worker
    from worker.runtime.warm_up import warm_up

    warm_up()
    # A collection writes to every object, and so would unshare the forked processes' memory.
    gc.freeze()
    gc.enable()
    os.nice(_NICENESS)
    run_worker(Worker.on_this_host(cores))


if __name__ == "__main__":
    main(int(sys.argv[1]))
