"""A job of about ten seconds or more for each study, and for each method that splits otherwise.

A `flow` may be a file, or "sample-sea". A `track` is a function that gives a table of fixes.
"""

from pathlib import Path

import numpy as np

from api_schemas.studies import SPECS

MEDITERRANEAN = Path(__file__).parents[2] / "shared" / "currents" / "derived_duacs_westmed_91d.nc"

LOITER = {
    "flow": MEDITERRANEAN,
    "stay_in": {"kind": "circle", "center": [5, 38], "radius": "50km"},
    "duration": "30d",
    "seed": 1,
}
ROUTE = {
    "flow": MEDITERRANEAN,
    "release": [4, 38],
    "destinations": [[5, 38.5], [6.4, 39.93], [6, 38]],
    "particles": 20_000,
    "seed": 1,
}


def gyre(nx, ny, **inputs):
    return {"grid": {"x": [0, 2], "y": [0, 1], "nx": nx, "ny": ny}, **inputs}


def sea(nx, ny, **inputs):
    grid = {"x": [-1, 9], "y": [36.5, 43], "nx": nx, "ny": ny}
    return {"flow": MEDITERRANEAN, "grid": grid, "duration": "20d", **inputs}


def example(process, **changes):
    inputs = SPECS[process].example | changes
    return process, inputs | ({"flow": inputs["flow"]["id"]} if "flow" in inputs else {})


def drifters():
    """Random walks in the sample sea, with a fix every hour."""
    steps = np.random.default_rng(1).normal(0, 0.005, (150, 28 * 24, 2))
    hours = np.datetime64("2025-06-01T00:00") + np.arange(28 * 24) * np.timedelta64(1, "h")
    return "drifter,time,lon,lat\n" + "".join(
        f"{name},{hour},{x:.4f},{y:.4f}\n"
        for name, path in enumerate(steps.cumsum(axis=1) + np.array([-30.5, 30]))
        for hour, (x, y) in zip(hours, path, strict=True)
    )


CASES = {
    "trajectories": ("trajectories", gyre(560, 280, duration=1200, path_points=201)),
    "ftle": ("ftle", sea(3001, 2001, duration="70d")),
    "ftle-series": ("ftle", gyre(1201, 601, frames={"count": 36})),
    "ftle-composed": ("ftle", gyre(1201, 601, frames={"count": 160, "compose": True})),
    "fsle": ("fsle", gyre(1001, 501, separation=0.002, final_separation=0.2)),
    "eddies": ("eddies", sea(1801, 1201, seed=1)),
    "uncertainty": ("uncertainty", gyre(380, 190, seed=1)),
    "ais": ("ais", gyre(1100, 550, seed=1)),
    "ais-noise": ("ais", gyre(200, 100, noise={"sigma": 0.05}, samples=400, seed=1)),
    "ais-coherent": ("ais", sea(540, 360, method="coherent", sets=8, kick="5km", seed=1)),
    "ais-localised": ("ais", sea(330, 220, seed=1)),
    "escape-time": ("escape-time", {"particles": 1_400_000, "seed": 1}),
    "escape-operator": ("escape-time", {"method": "operator", "noise": {"sigma": 0.02}}),
    "sweep": example("sweep", particles=40_000),
    "sweep-operator": example("sweep", method="operator", gains=[0.02 * n for n in range(8)]),
    "basins": ("basins", gyre(801, 401)),
    "corral-design": ("corral-design", gyre(1501, 751, seed=1)),
    "radial": ("radial", {"intervals": 2000, "gains": [0, 0.1, 0.2]}),
    "ocean-model": ("ocean-model", {"cells": 144}),
    "forecast-check": example(
        "forecast-check", track=drifters, others=[{"interpolation": "cubic"}]
    ),
    "reach": ("reach", {"flow": MEDITERRANEAN, "destination": [5, 38], "duration": "28d"}),
    "reach-release": ("reach", sea(2001, 1401, release=[5, 38], duration="80d")),
    "policy": ("policy", {"seed": 1}),
    "loiter-plan": ("loiter-plan", LOITER),
    "route-plan": ("route-plan", ROUTE),
}
