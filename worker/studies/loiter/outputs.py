"""A loiter plan's arrays: from its rules, and then as the result's outputs."""

import numpy as np

from api_schemas.studies.loiter_plan import STRATEGIES, LoiterPlanSpec, LoiterPlanSummary
from api_schemas.vehicles import FULL_SPEED, Mode
from worker.kernels.compiler import Floats
from worker.model.learning.policy import Tables
from worker.model.plans import Plan
from worker.model.results import Arrays, Output
from worker.model.shallows import shallows_outputs
from worker.planning.fleet import Voyages
from worker.planning.grid import PlanningGrid
from worker.planning.problem import Problem
from worker.planning.rules import Optimal, safest_rule
from worker.studies.framework.study import outcome_output

_TABLE = ("surfacing", "y", "x")


def launch_arrays(grid: PlanningGrid, stay: Floats, duty: Floats) -> Arrays:
    """Of the strategy that leads."""
    inside = grid.clearance > 0
    return {
        "stay_probability": np.where(inside, stay, np.nan),
        "duty": np.where(inside, duty, np.nan),
    }


def track_arrays(voyages: Voyages) -> Arrays:
    return {
        "tracks": voyages.tracks,
        "track_flying": voyages.flying.astype(np.int8),
        "track_outcome": voyages.outcome[: len(voyages.tracks)],
    }


def speed_arrays(grid: PlanningGrid) -> Arrays:
    speeds = grid.sample_speeds()
    return {
        "overpowered": np.array([np.mean(speeds > grid.speed)]),
        "peak_current": np.quantile(speeds, [0.99]),
    }


def safest_arrays(grid: PlanningGrid) -> Arrays:
    return {"safest_chance": safest_rule(grid).chances}


def optimal_arrays(grid: PlanningGrid, rule: Optimal) -> Arrays:
    moves = []
    water = []
    layers = grid.problem.domain.layers
    for leg, time in enumerate(grid.times[:-1]):
        grid.tick()
        moves.append(grid.displacement(leg, rule.table[leg], rule.modes[leg]))
        wet = np.all([layer.is_water(*grid.mesh.nodes, time) for layer in layers], axis=0)
        water.append(wet.reshape(grid.mesh.shape))
    return {
        "heading": rule.table,
        "mode": rule.modes,
        "chance": rule.chances.clip(0, 1),
        "clearance": np.array([leg.signed_distance for leg in grid.legs], np.float32),
        "move": np.array(moves),
        "water": np.array(water, np.int8),
        "resolved": np.array([grid.blurs[0].resolved]),
    }


def outputs_of(
    spec: LoiterPlanSpec,
    problem: Problem,
    summary: LoiterPlanSummary,
    arrays: Arrays,
    learnt: Tables | None,
    axes: dict[str, Output],
    place: str,
) -> dict[str, Output]:
    """`place` is the unit of a position."""
    frame = problem.domain.forecast.frame
    times = problem.goal.surfacings
    figures = [(each.stay_probability, each.duty) for each in summary.strategies.values()]
    outputs = {
        "briefing": Output(np.array(figures), ("strategy", "figure")),
        "strategy": labels("strategy", STRATEGIES),
        "figure": labels("figure", ("stay_probability", "duty")),
        "stay_probability": Output(arrays["stay_probability"], ("y", "x")),
        "duty": Output(arrays["duty"], ("y", "x")),
        "waypoints": Output(np.empty((0, 2)), ("waypoint", "xy")),
        "heading": Output(arrays["heading"], _TABLE, "degree"),
        "chance": Output(arrays["chance"], _TABLE),
        "best_chance": Output(
            np.maximum(arrays["safest_chance"], arrays["chance"]).clip(0, 1), _TABLE
        ),
        "clearance": Output(arrays["clearance"], _TABLE, frame.length_unit),
        "move": Output(arrays["move"], (*_TABLE, "xy"), place),
        "water": Output(arrays["water"], _TABLE),
        "surfacing": Output(np.array(times[:-1]), ("surfacing",), frame.date_unit),
        "tracks": Output(arrays["tracks"], ("track", "fix", "xy"), place),
        "track_flying": Output(arrays["track_flying"], ("track", "surfacing")),
        "track_outcome": outcome_output(arrays["track_outcome"], ("track",)),
        **axes,
        **problem.domain.forecast.outputs(),
        **shallows_outputs(problem.domain.shallows, place),
    }
    if len(modes := problem.dynamics.modes) > 2:
        outputs["mode"] = Output(
            arrays["mode"],
            _TABLE,
            flags=tuple(map(_name_of, range(len(modes)), modes, strict=True)),
        )
    if learnt:
        outputs |= learnt.outputs(frame)
        title = "By size of error, what `track` taught: time, chance, u, v and variance"
        belief = problem.dynamics.belief.as_array()
        outputs["belief"] = Output(belief, ("size", "belief_figure"), title=title)
    tables = {name: output.values for name, output in outputs.items()}
    plan = Plan(spec, frame, tables, summary.model_dump())
    waypoints = [end.position for end in plan.waypoints(0, summary.launch, plan.belief)]
    return outputs | {
        "waypoints": Output(np.reshape(waypoints, (-1, 2)), ("waypoint", "xy"), place)
    }


def _name_of(number: int, mode: Mode) -> str:
    if mode.speed:
        return "full_speed" if number == FULL_SPEED else "slow_speed"
    return "drift" if mode.depth is None else f"drift_at_{mode.depth:g}m"


def labels(axis: str, names: tuple[str, ...]) -> Output:
    title = f"The {axis} along that axis of `briefing`"
    return Output(np.arange(len(names), dtype=np.int8), (axis,), title=title, flags=names)
