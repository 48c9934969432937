"""White noise added to the currents."""

import math
from typing import Annotated, Self

from pydantic import Field, model_validator

from api_schemas.base import IS_NUMBER, Model, Quantity, SpecError
from api_schemas.frame import Frame


class Noise(Model):
    """Give one of the two. sigma^2 = 2 D, and each coordinate gains a variance of 2 D t."""

    sigma: Annotated[float, Field(ge=0), IS_NUMBER] | None = None
    """m/s^0.5 where the flow has units."""
    diffusivity: Quantity | None = None
    """m^2/s where the flow has units."""

    @model_validator(mode="after")
    def _exactly_one(self) -> Self:
        if (self.sigma is None) == (self.diffusivity is None):
            raise ValueError('give exactly one of "sigma" and "diffusivity"')
        return self

    def sigma_in(self, frame: Frame) -> float:
        if self.sigma is not None:
            return self.sigma * math.sqrt(frame.seconds) / frame.metres
        diffusivity = frame.diffusivity(self.diffusivity, "noise.diffusivity")
        if diffusivity < 0:
            raise SpecError("noise.diffusivity", "must be zero or more")
        return math.sqrt(2 * diffusivity)
