"""The loiter planner's sizes, and the estimate of a plan's cost that follows from them."""

from typing import TYPE_CHECKING

from api_schemas.facts import FlowFacts
from api_schemas.limits import Cost
from api_schemas.stepping import count_steps

if TYPE_CHECKING:
    from api_schemas.studies.loiter_plan import LoiterPlanSpec

STRATEGIES = ("drift", "station", "watch_circle", "corral", "optimal", "adaptive")
# A piece is a straight part of a path.
MOST_NODES = 20_000
MOST_NODE_LEGS = 1_200_000
MOST_PIECES = 64
MOST_NODE_PIECES = 10_000_000
SPEED_SAMPLE_TIMES = 600
SPEED_SAMPLE_NODES = 500
CHECK_TIMES = 4
CHECK_PLACES = 8  # at each time
CHECK_GLIDERS = 200  # from each place
# Those of the planner that learns. A look is a check of a leg's path against the edges.
ESTIMATE_NODES = 7  # along each component
MOST_LOOKS = 48
MOST_FORECAST_VALUES = 3_000_000

_FLEETS = 200  # flown in tuning and measuring
# A node's five trial flights, on a fine and a rough grid; and the ridges.
_FLIGHTS_A_NODE = 10
_LATTICE_NODES = 20**2, 33**2
_LATTICE_NODE_LEGS = 110_000


def loiter_cost(spec: LoiterPlanSpec, facts: FlowFacts) -> Cost:
    duration = spec.duration_in(facts.frame)
    legs = len(spec.surfacings(facts.frame))
    # The grid keeps to its own step, whatever `step` is, and its paths to the data's times.
    grid_steps = legs + count_steps(duration, spec.sound_step(facts))
    data_times = count_steps(duration, facts.time_spacing or duration)
    pieces = min(2 * max(grid_steps, data_times), MOST_PIECES * legs)
    gliders = _FLEETS * spec.particles + 2 * CHECK_TIMES * CHECK_PLACES * CHECK_GLIDERS
    work = gliders * spec.timing(facts.frame).steps + SPEED_SAMPLE_TIMES * SPEED_SAMPLE_NODES
    for sea in (facts, *facts.others.values()):
        steps = legs + count_steps(duration, min(spec.white_step(sea), spec.sound_step(sea)))
        work += len(STRATEGIES) * spec.particles * steps
    work += MOST_NODES * (_FLIGHTS_A_NODE * grid_steps + 3 * pieces)
    # Bytes by node; by node and leg, for the moves and every rule's tables; and for the paths.
    tables = 1000 * MOST_NODES + 270 * min(MOST_NODES * legs, MOST_NODE_LEGS)
    tables += 50 * min(MOST_NODES * pieces, MOST_NODE_PIECES)
    # Each further mode has moves and paths of its own, and each drift depth a forecast.
    layers = 1 + len(spec.vehicle.drift_depths)
    further = len(spec.vehicle.modes(facts.frame)) - 2 + (layers > 1)
    work += further * MOST_NODES * (_FLIGHTS_A_NODE * grid_steps + 3 * pieces)
    tables += further * 50 * min(MOST_NODES * legs, MOST_NODE_LEGS)
    tables += further * 20 * min(MOST_NODES * pieces, MOST_NODE_PIECES)
    if spec.forecast_error.is_correlated:
        # Bytes by node and lane: for each leg's tables at the first price, the one on trial and
        # the one chosen; and for each look's margins. The grid is held beside them.
        lanes = 3 * ESTIMATE_NODES**2
        learning = 1.3 * lattice_nodes(legs) * lanes * (9 * legs + 4 * MOST_LOOKS)
        learning += 100 * min(MOST_NODES * legs, MOST_NODE_LEGS)
        tables = max(tables, round(learning) + 1000 * spec.particles)
    return Cost(work, 4 * spec.memory_bytes() + tables + 24 * layers * MOST_FORECAST_VALUES)


def lattice_nodes(legs: int) -> float:
    """About how many positions the tables of a plan that learns have."""
    return min(max(_LATTICE_NODE_LEGS / legs, _LATTICE_NODES[0]), _LATTICE_NODES[1])
