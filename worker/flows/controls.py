"""A spec's control, as a kernel and its numbers."""

from api_schemas.base import required
from api_schemas.controls import Corral
from api_schemas.frame import Frame
from worker.kernels.block import Field, make_field
from worker.kernels.corral import no_control, planar_corral, spherical_corral
from worker.kernels.motion import FieldFunction


def build_control(control: Corral | None, frame: Frame) -> tuple[FieldFunction, Field]:
    if control is None:
        return no_control, make_field()
    parameters = (
        *required(control.center, "control.center"),
        control.radius_in(frame),
        control.gain_in(frame),
        control.max_speed_in(frame),
    )
    return spherical_corral if frame.geographic else planar_corral, make_field(parameters)
