"""The peers' side. Run by the peers' own Python: each line of input names a task, and each line
of output gives its time and its end points. Set-up and compilation are not timed."""

import json
import sys
import time
from functools import cache

import numpy as np
import xarray as xr

KM_A_DAY = 86.4


def gyre(task):
    from numbacs.flows import get_predefined_flow

    flow, parameters, _ = get_predefined_flow("double_gyre")
    parameters[1:] = 0.1, 0.15, 0.005, np.pi / 10, 0
    return ftle_runner(task, flow, parameters, None, keep=None)


def sea(task):
    from interpolation.splines import UCGrid
    from numbacs import flows

    currents = xr.load_dataset(task["file"], decode_times=False).astype(float)
    u, v = (
        np.ascontiguousarray(currents[n].fillna(0).values.transpose(0, 2, 1)) * KM_A_DAY
        for n in ("ugos", "vgos")
    )
    t, x, y = (currents[n].values.astype(float) for n in ("time", "longitude", "latitude"))
    t = t - t[0]
    if task["interpolation"] == "cubic":
        held = flows.get_interp_arrays_2D(t, x, y, u, v)
        flow = flows.get_flow_2D(*held, spherical=1)
    else:
        held = UCGrid(*((axis[0], axis[-1], len(axis)) for axis in (t, x, y))), u, v
        flow = flows.get_flow_linear_2D(*held, spherical=1)
    nodes = dict(zip(("longitude", "latitude"), axes_of(task), strict=True))
    land = currents["ugos"][0].sel(nodes, method="nearest").isnull().values.T.copy()
    # NumbaCS keeps only the addresses of these arrays.
    return ftle_runner(task, flow, np.array([1.0]), land, keep=held)


def axes_of(task):
    return [np.linspace(*task["grid"][n], task["grid"][f"n{n}"]) for n in "xy"]


def ftle_runner(task, flow, parameters, land, keep):
    from numbacs.diagnostics import ftle_grid_2D
    from numbacs.integration import flowmap_grid_2D

    (x, y), (columns, rows) = axes_of(task), task["sampled"]

    def run(stride=1, keep=keep):
        mask = None if land is None else land[::stride, ::stride].copy()
        ends = flowmap_grid_2D(
            flow, 0.0, 20.0, x[::stride].copy(), y[::stride].copy(), parameters, mask=mask
        )
        ftle_grid_2D(ends, 20.0, x[1] - x[0], y[1] - y[0], mask=mask)
        return ends[columns, rows] if stride == 1 else None

    run(stride=50)
    return run


def particles(task):
    import parcels

    currents = xr.load_dataset(task["file"]).fillna(0)
    for name, axis in (("longitude", "X"), ("latitude", "Y"), ("time", "T")):
        currents[name].attrs["axis"] = axis
    fields = {"U": currents["ugos"], "V": currents["vgos"]}
    grid = parcels.convert.copernicusmarine_to_sgrid(fields=fields)
    fieldset = parcels.FieldSet.from_sgrid_conventions(
        grid, mesh=parcels.SphericalMesh(radius=6371e3)
    )
    for name in ("Kh_zonal", "Kh_meridional"):
        fieldset.add_constant_field(name, task["diffusivity"])
    x, y = np.transpose(task["points"])
    kernels = [getattr(parcels.kernels, task["scheme"])]
    kernels += [parcels.kernels.DiffusionUniformKh] if task["diffusivity"] else []

    def stop_at_the_edge(particles, fieldset):
        particles[particles.state >= 50].state = parcels.StatusCode.Delete

    def run():
        swarm = parcels.ParticleSet(
            fieldset, x=x, y=y, t=np.full(len(x), currents["time"].values[0])
        )
        step, length = np.timedelta64(task["step_minutes"], "m"), np.timedelta64(20, "D")
        swarm.execute([*kernels, stop_at_the_edge], dt=step, runtime=length, verbose_progress=False)
        return np.column_stack([swarm.x, swarm.y])[:1000]

    return run


@cache
def prepared(line):
    task = json.loads(line)
    return {"gyre": gyre, "sea": sea, "particles": particles}[task["kind"]](task)


if __name__ == "__main__":
    answers, sys.stdout = sys.stdout, sys.stderr
    for line in sys.stdin:
        run = prepared(line)
        began = time.perf_counter()
        ends = run()
        seconds = time.perf_counter() - began
        print(json.dumps({"seconds": seconds, "ends": ends.tolist()}), file=answers, flush=True)
