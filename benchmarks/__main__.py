"""`python -m benchmarks [NAME...]`. Each runs in its own process, since numba's threads and
the service's forks do not mix."""

import subprocess
import sys

USUAL = (
    "release",
    "peers",
    "lavd",
    "reach",
    "studies",
    "kernels",
    "growth",
    "gliders",
    "trials",
    "drift_depths",
    "transits",
    "service",
    "responses",
    "shares",
    "scale",
    "serial",
    "load",
    "install",
)
NAMES = (*USUAL, "soak", "soak_bucket")

for name in sys.argv[1:] or USUAL:
    if name not in NAMES:
        sys.exit(f"There is no benchmark {name!r}. Try: {', '.join(NAMES)}")
    subprocess.run(
        [sys.executable, "-c", f"from benchmarks.{name} import main; main()"], check=True
    )
