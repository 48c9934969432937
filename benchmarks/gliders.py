"""The policy against the paper's corral, and loiter plans against watch circles on real currents.

`python -m benchmarks.gliders [policy] [white] [correlated] [speed]` runs some of the parts.
"""

import statistics
import sys
import tempfile
import threading
import time
from pathlib import Path

from benchmarks.measure import print_table
from tests.support import seas
from tests.support.stack import WAIT, Served

CURRENTS = Path(__file__).parents[2] / "shared" / "currents"
MEDITERRANEAN = "derived_duacs_westmed_91d.nc"
AGULHAS = "derived_globcurrent_agulhas_90d_cf.nc"
# Fixed from the map before any plan was run, to span weak and strong currents.
SITES = (
    ("Balearic Sea", MEDITERRANEAN, (2.5, 40.6)),
    ("Gulf of Lion", MEDITERRANEAN, (5.0, 42.0)),
    ("Ligurian Sea", MEDITERRANEAN, (8.3, 43.3)),
    ("Algerian Basin", MEDITERRANEAN, (5.0, 38.0)),
    ("Alboran Sea", MEDITERRANEAN, (-4.0, 36.0)),
    ("Cape Basin", AGULHAS, (16.5, -35.0)),
    ("Agulhas Bank", AGULHAS, (21.0, -35.5)),
    ("Agulhas Current", AGULHAS, (28.0, -34.0)),
    ("Natal Basin", AGULHAS, (33.0, -33.0)),
)
# They spread equally fast in the long run.
NOISES = {
    "white": {"diffusivity": 100},
    "correlated": {"velocity_error": "0.034m/s", "correlation_time": "1d"},
}


def main(parts=("policy", "white", "correlated", "speed")):
    with tempfile.TemporaryDirectory() as folder, Served(Path(folder)) as served:
        if "policy" in parts:
            compare_policy(served.api)
        if CURRENTS.exists():
            flows = {name: served.api.flow(CURRENTS / name) for name in (MEDITERRANEAN, AGULHAS)}
            flow, center = flows[MEDITERRANEAN], SITES[3][2]
            for noise in filter(NOISES.__contains__, parts):
                compare_sites(served.api, flows, noise)
        else:
            print("The real current files are not here: the sites are skipped.")
            eddy = seas.sea(seas.eddies((4.5, 40), drift=0.02), days=(0, 30, 31))
            flow, center = served.api.flow(seas.write(eddy, Path(folder))), (5, 40)
        if "speed" in parts:
            rows = [time_plan(served, flow, center, interval) for interval in ("6h", "3h")]
            columns = ("Surfacing", "Seconds", "CPU s", "Peak MB", "Advice ms", "99th centile")
            print_table("A 30-day plan for a 100 km area; MB of the whole service", columns, rows)


def compare_policy(api):
    job = finish(api, api.submit("policy", max_speed=0.125, min_mean_time=40_000, seed=1))
    controls = {
        "Corral, radius 0.4, gain 0.25": {"kind": "corral"},
        "Policy": {"kind": "policy", "job": job.rpartition("/")[2]},
    }
    jobs = [api.submit("escape-time", control=control, seed=2) for control in controls.values()]
    runs = [api.summary(finish(api, job)) for job in jobs]
    rows = [
        (
            name,
            f"{run['mean_time']:,.0f} ± {run['standard_error']:,.0f}",
            run["effort"],
            run["effort"] / runs[0]["effort"],
        )
        for name, run in zip(controls, runs, strict=True)
    ]
    print_table("Escape with a fresh seed", ("Control", "Mean time", "Effort", "Ratio"), rows)


def plan(api, flow, center, **inputs):
    area = {"kind": "circle", "center": center, "radius": "50km"}
    fixed = {"duration": "30d", "seed": 1}
    return finish(api, api.submit("loiter-plan", flow=flow, stay_in=area, **fixed, **inputs))


def compare_sites(api, flows, noise):
    other, rows = next(kind for kind in NOISES if kind != noise), []
    for name, file, center in SITES:
        summary = api.summary(plan(api, flows[file], center, noise=NOISES[noise]))
        found, saving = summary["strategies"], summary["duty_saving"]
        rows.append(
            (
                name,
                *(f"{found[key]['stay_probability']:.1%}" for key in ("drift", "station")),
                *(_cell(found[key]) for key in ("watch_circle", "corral", "optimal")),
                "none" if saving is None else f"{saving:.0%}",
                *(_cell(found[key][other]) for key in ("watch_circle", "optimal")),
            )
        )
    columns = ("Site", "Drift", "Station", "Watch circle", "Corral", "Optimal", "Saving")
    under_other = (f"Circle, {other}", f"Optimal, {other}")
    print_table(f"Tuned for {noise} noise: stay / duty", columns + under_other, rows)


def time_plan(served, flow, center, interval):
    processes, sizes, done = served.family(), [], threading.Event()

    def cpu_seconds():
        return sum(sum(process.cpu_times()[:2]) for process in processes)

    def watch_memory():
        # The proportional size counts pages that forked workers share only once.
        while not done.wait(0.2):
            infos = [process.memory_full_info() for process in processes]
            sizes.append(sum(getattr(info, "pss", info.rss) for info in infos))

    watcher = threading.Thread(target=watch_memory)
    watcher.start()
    began, cpu_before = time.perf_counter(), cpu_seconds()
    try:
        job = plan(served.api, flow, center, vehicle={"surfacing_interval": interval})
        seconds, cpu = time.perf_counter() - began, cpu_seconds() - cpu_before
    finally:
        done.set()
        watcher.join()
    query, waits = {"x": center[0], "y": center[1], "time": served.api.summary(job)["start"]}, []
    for _ in range(200):
        began = time.perf_counter()
        served.api.get(f"{job}/advice", params=query).raise_for_status()
        waits.append(1000 * (time.perf_counter() - began))
    slow = statistics.quantiles(waits, n=100)[-1]
    return interval, seconds, cpu, round(max(sizes) / 1e6), statistics.median(waits), slow


def finish(api, job):
    """However busy the machine is."""
    while api.get(job, headers=WAIT).json()["status"] in ("accepted", "running"):
        pass
    return api.finish(job)


def _cell(performance):
    return f"{performance['stay_probability']:.1%} / {performance['duty']:.1%}"


if __name__ == "__main__":
    main(*([sys.argv[1:]] if sys.argv[1:] else []))
