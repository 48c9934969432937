"""The flows that a study can run on."""

import math
from typing import Annotated, Any, Literal

from pydantic import Field

from api_schemas.base import Model, Number
from api_schemas.facts import FlowFacts
from api_schemas.frame import Frame

_PAPER_CENTER = (0.48759, 0.534696)
_PAPER_BOX = {"x": (0, 2), "y": (0, 1)}
_PAPER_INPUTS: dict[str, dict[str, Any]] = {
    "*": {"duration": 20},
    "corral": {"center": _PAPER_CENTER, "radius": 0.4, "gain": 0.25},
    "trajectories": {"points": [(0.3, 0.6), (0.9, 0.2), (1.4, 0.7)]},
    "ftle": {"grid": {**_PAPER_BOX, "nx": 401, "ny": 201}},
    "uncertainty": {
        "grid": {"x": (0.005, 1.995), "y": (0.005, 0.995), "nx": 200, "ny": 100},
        "duration": 400,
        "ball_radius": 0.02,
        "threshold": 0.8,
    },
    "ais": {"grid": {**_PAPER_BOX, "nx": 100, "ny": 100}, "kick": 0.05},
    "escape-time": {
        "release": _PAPER_CENTER,
        "stay_in": {"kind": "box", "x": (None, 1.2)},
        "noise": {"sigma": 0.075},
        "max_duration": 1e5,
    },
}


class DoubleGyre(Model):
    """The paper's damped, periodically driven double gyre on [0, 2] x [0, 1]."""

    kind: Literal["double_gyre"] = "double_gyre"
    amplitude: Number = 0.1
    epsilon: Number = 0.15
    """How far the line between the gyres swings."""
    omega: Number = 2 * math.pi / 20
    """Angular frequency of the swing."""
    alpha: Number = 0.005
    """Damping rate."""
    phase: Number = 0.0
    """Radians."""

    def facts(self) -> FlowFacts:
        stretch = 1 + 2 * abs(self.epsilon)
        speed = math.pi * abs(self.amplitude) * stretch
        fastest_rate = max(math.pi * speed * stretch, abs(self.omega), abs(self.alpha), 1e-3)
        steady = self.epsilon == 0 or abs(self.omega) < 1e-12
        return FlowFacts(
            frame=Frame(),
            x=(0.0, 2.0),
            y=(0.0, 1.0),
            longest_step=0.17 / fastest_rate,  # the paper's 0.1, at its parameters
            feature_size=0.2,
            max_speed=speed + 2 * abs(self.alpha),
            check_interval=0.1,
            boundary="reflect",
            period=None if steady else 2 * math.pi / abs(self.omega),
            steady=steady,
            defaults=_PAPER_INPUTS,
        )


class DatasetFlow(Model):
    """Currents from an uploaded dataset."""

    kind: Literal["dataset"] = "dataset"
    id: Annotated[str, Field(max_length=64)]
    """From POST /datasets."""
    interpolation: Literal["linear", "cubic"] = "linear"
    """In space. Time is always interpolated linearly."""


FlowSpec = Annotated[DoubleGyre | DatasetFlow, Field(discriminator="kind")]
