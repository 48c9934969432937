"""Inputs of a loiter plan that can be planned for, but were probably not meant."""

from typing import TYPE_CHECKING

from api_schemas.facts import FlowFacts
from api_schemas.flows import DatasetFlow
from api_schemas.slips import Extent, likely_slip, write_distance
from api_schemas.studies.common import closed_bounds
from api_schemas.vehicles import BELOW_SHIPS, dives_for_a_leg

if TYPE_CHECKING:
    from api_schemas.studies.loiter_plan import LoiterPlanSpec

_LONG_STRIDE = 0.25


def loiter_doubts(spec: LoiterPlanSpec, facts: FlowFacts) -> list[str]:
    frame = facts.frame
    stay_in = spec.area(frame)
    area = Extent.of(stay_in, frame)
    width = Extent(closed_bounds(stay_in, facts)).width(frame)
    doubts = []
    for field, region in spec.barred():
        barred = Extent.of(region, frame)
        distance = barred.distance_to(area, frame)
        slip = likely_slip(barred, area, frame, width)
        if slip or distance > width:
            doubts.append(
                f"`{field}` is {write_distance(distance, frame)} from `stay_in`, so "
                f"it guards nothing: one of them may be misplaced. {slip}".strip()
            )
    if (stride := spec.area_stride(frame)) > _LONG_STRIDE:
        doubts.append(
            f"`stay_in` moves {stride:.0%} of its radius in one leg, and the plan uses only "
            "what is inside for a whole leg. Surface more often to use more of it."
        )
    if spec.release and not spec.may_surface(spec.release, frame):
        doubts.append("`release` is in a `no_surfacing` region.")
    shallowest = min(spec.vehicle.drift_depths, default=BELOW_SHIPS)
    if spec.no_surfacing and shallowest < BELOW_SHIPS:
        doubts.append(
            f"A drift at {shallowest:g} m may pass under `no_surfacing`, within a ship's reach."
        )
    if spec.no_surfacing and spec.vehicle.model == "seaglider":
        depths = spec.flow.depths if isinstance(spec.flow, DatasetFlow) else None
        leg = spec.vehicle.interval_in(frame) * frame.seconds
        if not dives_for_a_leg(spec.vehicle.dive_depth_in(depths), leg):
            doubts.append(
                "A Seaglider surfaces after every dive, so it passes under `no_surfacing` only "
                "if one dive lasts a leg. Match `vehicle.dive_depth` and `surfacing_interval`, "
                "or use `keep_out`."
            )
    return doubts + spec.vehicle.doubts(frame)
