"""One module a study. Nothing here knows of queues, so a notebook can call `run_study`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from api_schemas.studies.common import StudySpec
from worker.flows import build_flow
from worker.flows.flow import Flow
from worker.flows.simulation import ignore_progress
from worker.jobs.policies import stored_policy
from worker.jobs.results import Result
from worker.studies.ais.study import AisStudy
from worker.studies.escape_time import EscapeTimeStudy
from worker.studies.ftle import FtleStudy
from worker.studies.policy.study import PolicyStudy
from worker.studies.study import Study
from worker.studies.trajectories import TrajectoriesStudy
from worker.studies.uncertainty import UncertaintyStudy

STUDIES: dict[str, type[Study[Any]]] = {
    "trajectories": TrajectoriesStudy,
    "ftle": FtleStudy,
    "uncertainty": UncertaintyStudy,
    "ais": AisStudy,
    "escape-time": EscapeTimeStudy,
    "policy": PolicyStudy,
}


def run_study(spec: StudySpec, data_dir: Path = Path("corral-data")) -> Result:
    """Resolve a spec and compute it in this process, with the same bytes as the service gives."""
    flow = _flow_of(spec, data_dir)
    study = STUDIES[spec.process](spec.resolve(flow.facts), flow)
    parts = [study.run_chunk(chunk, ignore_progress) for chunk in study.chunks()]
    return study.combine(parts, ignore_progress)


def build_study(resolved: StudySpec, data_dir: Path) -> Study[Any]:
    return STUDIES[resolved.process](resolved, _flow_of(resolved, data_dir))


def _flow_of(spec: StudySpec, data_dir: Path) -> Flow:
    return replace(build_flow(spec.flow, data_dir), policy=stored_policy(spec, data_dir))
