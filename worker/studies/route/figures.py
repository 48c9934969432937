"""From the logs of simulated gliders to a route's figures."""

import numpy as np

from api_schemas.frame import Frame
from api_schemas.positions import write_position
from api_schemas.regions import AnyRegion
from api_schemas.routes import Fate, Passage, Recovery, Spread, Visit
from worker.flows.metric import distance
from worker.flows.regions import shape_of, signed_distance
from worker.kernels.compiler import Floats
from worker.planning.problem import Problem
from worker.planning.routes.pilots import Log
from worker.studies.loiter.verdict import wilson_interval


def passage(log: Log, problem: Problem) -> Passage:
    frame = problem.domain.forecast.frame
    modes = problem.dynamics.modes
    arrived = log.fates == Fate.ARRIVED
    share = np.bincount(log.fates, minlength=len(Fate)) / len(arrived)
    energies = [mode.watts * frame.seconds / 3600 for mode in modes] @ log.spent[:, arrived]
    spent = log.spent.sum(axis=1)
    return Passage(
        arrival_probability=share[Fate.ARRIVED],
        arrival_interval=wilson_interval(int(arrived.sum()), len(arrived)),
        arrival_time=_spread(log.visits[-1]),
        energy_wh=_spread(energies) if frame.physical else None,
        duty=spent[[mode.speed > 0 for mode in modes]].sum() / max(spent.sum(), 1e-300),
        late_risk=share[Fate.LATE],
        beaching_risk=share[Fate.BEACHED],
        keep_out_risk=share[Fate.KEEP_OUT],
        no_surfacing_risk=share[Fate.NO_SURFACING],
        left_risk=share[Fate.LEFT],
        visits=[Visit(probability=np.isfinite(at).mean(), time=_spread(at)) for at in log.visits],
    )


def recovery(log: Log, goal: AnyRegion, frame: Frame, time: float, elapsed: float) -> Recovery:
    afloat = np.isfinite(log.at_recovery[:, 0])
    x, y = log.at_recovery[afloat].T
    there = (log.visits[-1, afloat] <= elapsed) & (signed_distance(shape_of(goal, frame), x, y) > 0)
    position = radius_50 = radius_95 = None
    if afloat.any():
        middle = np.median([x, y], axis=1, keepdims=True)
        radius_50, radius_95 = np.quantile(distance(frame, x, y, *middle), [0.5, 0.95]).tolist()
        position = frame.unwrap(middle.item(0), 0), middle.item(1)
    return Recovery(
        time=frame.write_time(time),
        position=position,
        position_text=write_position(position) if position and frame.geographic else None,
        radius_50=radius_50,
        radius_95=radius_95,
        at_destination=there.sum() / len(afloat),
        lost=1 - afloat.mean(),
    )


def _spread(values: Floats) -> Spread | None:
    if not len(values := values[np.isfinite(values)]):
        return None
    # Arrivals fall on surfacings, and so should their quantiles.
    p05, median, p95 = np.quantile(values, [0.05, 0.5, 0.95], method="inverted_cdf")
    return Spread(mean=values.mean(), p05=p05, median=median, p95=p95)
