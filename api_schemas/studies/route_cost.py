"""The route planner's sizes, and the estimate of a plan's cost that follows from them."""

from typing import TYPE_CHECKING

from api_schemas.facts import FlowFacts
from api_schemas.limits import Cost
from api_schemas.stepping import count_steps
from api_schemas.studies.loiter_cost import ESTIMATE_NODES, MOST_FORECAST_VALUES, MOST_LOOKS

if TYPE_CHECKING:
    from api_schemas.studies.route_plan import RoutePlanSpec

PILOTS = ("adaptive", "straight", "corrected")
APPROACH_SIDE = 21
CHART_NODES = 50_000
_TRANSIT_NODES = 600, 1200
_TRANSIT_NODE_LEGS = 130_000


def route_cost(spec: RoutePlanSpec, facts: FlowFacts) -> Cost:
    legs = count_steps(spec.duration_in(facts.frame), spec.vehicle.interval_in(facts.frame))
    stages = len(spec.goals())
    layers = 1 + len(spec.vehicle.drift_depths)
    nodes = 1.3 * transit_nodes(legs, stages) + APPROACH_SIDE**2
    lanes = stages * nodes * 3 * ESTIMATE_NODES**2
    # Thin shallows may shorten the step.
    flown = 16 * len(PILOTS) * spec.particles * (legs + spec.timing(facts.frame).steps)
    # Bytes: for each leg's tables and each look's margins; for the paths; for the charts.
    memory = lanes * (4 * legs + 10 * MOST_LOOKS) + 24 * nodes * legs * layers * MOST_LOOKS
    memory += 4000 * CHART_NODES + 24 * layers * MOST_FORECAST_VALUES
    return Cost(flown + 10 * lanes * legs, round(memory) + 1000 * spec.particles)


def transit_nodes(legs: int, destinations: int) -> float:
    """About how many positions the tables for each destination have."""
    return min(max(_TRANSIT_NODE_LEGS / legs / destinations, _TRANSIT_NODES[0]), _TRANSIT_NODES[1])
