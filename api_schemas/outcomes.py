"""What became of a particle."""

from enum import IntEnum


class Outcome(IntEnum):
    INSIDE = 0
    ESCAPED = 1
    BEACHED = 2
    LEFT_DATA = 3  # also through an absorbing wall of a model flow
    NOT_RELEASED = 4


OUTCOME_NAMES = [outcome.name.lower() for outcome in Outcome]

COAST_RULE = (
    "A point is on land when its nearest data node is. Land nodes count as still water in the "
    "interpolation. A particle that ends a step on land is beached, and stops there."
)
