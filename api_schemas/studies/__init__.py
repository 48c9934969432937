"""One module a process: its spec and its summary."""

from api_schemas.studies.ais import AisSpec
from api_schemas.studies.basins import BasinsSpec
from api_schemas.studies.corral_design import CorralDesignSpec
from api_schemas.studies.escape_time import EscapeTimeSpec
from api_schemas.studies.ftle import FtleSpec
from api_schemas.studies.job import JobSpec
from api_schemas.studies.loiter_plan import LoiterPlanSpec
from api_schemas.studies.ocean_model import OceanModelSpec
from api_schemas.studies.policy import PolicySpec
from api_schemas.studies.radial import RadialSpec
from api_schemas.studies.sweep import SweepSpec
from api_schemas.studies.trajectories import TrajectoriesSpec
from api_schemas.studies.uncertainty import UncertaintySpec

_ALL: tuple[type[JobSpec], ...] = (
    TrajectoriesSpec,
    FtleSpec,
    UncertaintySpec,
    AisSpec,
    EscapeTimeSpec,
    PolicySpec,
    SweepSpec,
    BasinsSpec,
    CorralDesignSpec,
    RadialSpec,
    OceanModelSpec,
    LoiterPlanSpec,
)
SPECS = {spec.process: spec for spec in _ALL}
