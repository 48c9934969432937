"""Which computation serves each process. Studies enter themselves as they are imported."""

from collections.abc import Callable

from api_schemas.studies.job import JobSpec
from api_schemas.studies.series import FieldSpec
from worker.studies.framework.study import Computation

type Builds = Callable[..., Computation]

# By process. Each takes the resolved spec and its flow, or a `StandaloneSpec` alone.
STUDIES: dict[str, Builds] = {}
SERIES: dict[str, Builds] = {}


def computes[Builder: Builds](spec: type[JobSpec]) -> Callable[[Builder], Builder]:
    """Mark a study's class, or a function that chooses between several."""
    return _entering(STUDIES, spec.process)


def computes_series[Builder: Builds](spec: type[FieldSpec]) -> Callable[[Builder], Builder]:
    """Mark what takes the place of the plain `SeriesStudy` when the spec has `frames`."""
    return _entering(SERIES, spec.process)


def _entering[Builder: Builds](
    table: dict[str, Builds], process: str
) -> Callable[[Builder], Builder]:
    def enter(builder: Builder) -> Builder:
        first = table.setdefault(process, builder)
        if first.__module__ != builder.__module__:
            raise TypeError(f"{first} and {builder} both compute {process!r}: keep one")
        table[process] = builder  # a reloaded module replaces its own entry
        return builder

    return enter
