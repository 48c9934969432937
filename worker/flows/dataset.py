"""Currents interpolated from a stored dataset."""

from dataclasses import replace

from api_schemas.depths import check_depths
from worker.flows.flow import Flow
from worker.kernels.flows.gridded import GridLayout, cubic_velocity, linear_velocity
from worker.kernels.flows.linear_step import linear_step
from worker.kernels.stepping.block import Field, make_field
from worker.model.datasets import StoredDataset
from worker.model.levels import at_depth

_INTERPOLATIONS = {"linear": linear_velocity, "cubic": cubic_velocity}


def dataset_flow(dataset: StoredDataset, interpolation: str) -> Flow:
    flow = Flow(_INTERPOLATIONS[interpolation], _field_of(dataset), dataset.facts, dataset)
    return replace(flow, rk4_step=linear_step) if interpolation == "linear" else flow


def flow_at_depth(flow: Flow, top: float, bottom: float, field: str) -> Flow:
    """The same flow at `top` metres, or averaged from there down to `bottom`. Water shallower
    than `top` is land. Raises SpecError, naming `field`, if the flow has no such levels."""
    check_depths(flow.facts.levels, top, bottom, field)
    assert flow.dataset
    dataset = at_depth(flow.dataset, top, bottom, field)
    own = dataset.facts
    facts = replace(
        flow.facts, longest_step=own.longest_step, max_speed=own.max_speed, warnings=own.warnings
    )
    return replace(flow, field=_field_of(dataset), facts=facts, dataset=dataset)


def _field_of(dataset: StoredDataset) -> Field:
    info = dataset.info
    frame = info.frame
    dx, dy = info.spacing
    layout = GridLayout(
        west=info.x[0],
        south=info.y[0],
        dx=dx,
        dy=dy,
        nx=info.nx,
        ny=info.ny,
        geographic=frame.geographic,
        speed_scale=frame.seconds / frame.metres,
        period=info.period or 0.0,
    )
    return make_field(layout, info.times, dataset.velocity)
