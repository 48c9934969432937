"""The `prehistory` option of `escape-time`."""

import math
from typing import Annotated

from pydantic import Field

from api_schemas.base import IS_NUMBER, Model, Quantity, SpecError
from api_schemas.facts import FlowFacts
from api_schemas.grid import Grid
from api_schemas.limits import JobLimits

Phase = Annotated[float, Field(ge=0, le=1), IS_NUMBER]


class Prehistory(Model):
    """Where particles were before they escaped. A phase is t / period, less its whole part."""

    window: Quantity | None = None
    """How far back from each escape to look. One period by default."""
    escape_phase: tuple[Phase, Phase] | None = None
    """Keep only escapes in [from, to). From above to wraps through 0."""
    phases: Annotated[list[Phase], Field(max_length=12)] | None = None
    """At which to show the particles and the ridge. [0, 0.25, 0.5] on a periodic flow."""
    grid: Grid | None = None
    """The boxes of the density. By default the domain, or on a dataset the region to stay in."""

    def check(self, facts: FlowFacts, limits: JobLimits) -> None:
        window = self.window_in(facts)
        if self.grid:
            self.grid.check(facts, limits.max_boxes)
        if not facts.period and (self.escape_phase or self.phases):
            raise SpecError("prehistory", "only a periodic flow has phases: leave them out")
        if self.escape_phase and self.escape_phase[0] == self.escape_phase[1]:
            raise SpecError("prehistory.escape_phase", "must have two different ends")
        if self.phases and window < (facts.period or math.inf):
            raise SpecError("prehistory.window", "must be at least a period to reach every phase")

    def window_in(self, facts: FlowFacts) -> float:
        if self.window is None and facts.period:
            return facts.period
        return facts.frame.duration(self.window, "prehistory.window")

    def phases_in(self, facts: FlowFacts) -> list[float]:
        if self.phases is None and facts.period and self.window_in(facts) >= facts.period:
            return [0, 0.25, 0.5]
        return self.phases or []
