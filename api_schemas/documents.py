"""The documents of OGC API - Processes, an upload's status, and errors as RFC 9457 problems."""

from typing import Any, Literal

from pydantic import Field

from api_schemas.base import Model

JobState = Literal["accepted", "running", "successful", "failed", "dismissed"]


class Link(Model):
    href: str
    rel: str
    type: str = "application/json"
    title: str | None = None


class LandingPage(Model):
    title: str
    description: str
    version: str
    links: list[Link]


class Conformance(Model):
    conforms_to: list[str] = Field(serialization_alias="conformsTo")
    departures: list[str]
    """Where this service differs from OGC API - Processes 1.0."""


class ProcessSummary(Model):
    id: str
    title: str
    description: str
    version: str
    job_control_options: list[str] = Field(
        default=["async-execute", "dismiss"], serialization_alias="jobControlOptions"
    )
    output_transmission: list[str] = Field(
        default=["reference"], serialization_alias="outputTransmission"
    )
    links: list[Link]


class ProcessDescription(ProcessSummary):
    inputs: dict[str, dict[str, Any]]
    outputs: dict[str, dict[str, Any]]
    example: dict[str, Any]


class ProcessList(Model):
    processes: list[ProcessSummary]
    links: list[Link]


class JobStatus(Model):
    job_id: str = Field(serialization_alias="jobID")
    process_id: str = Field(serialization_alias="processID")
    name: str | None = None
    """As given with the request."""
    type: Literal["process"] = "process"
    status: JobState
    progress: int = Field(ge=0, le=100)
    """Per cent."""
    message: str
    created: str
    """ISO 8601, in UTC, as are the other times."""
    started: str | None = None
    finished: str | None = None
    updated: str
    links: list[Link]


class JobList(Model):
    jobs: list[JobStatus]
    links: list[Link]


class UploadDocument(Model):
    id: str
    status: Literal["ingesting", "ready", "failed"]
    message: str
    files: list[str]
    created: str
    links: list[Link]
    synthetic: bool = False
    """It is Corral's made-up sample sea or sample track."""


class OutputLink(Model):
    href: str
    type: str
    title: str
    units: str | None = None
    shape: list[int] | None = None
    formats: dict[str, str] = Field(default_factory=dict)
    """The address of each format, by suffix."""


class Health(Model):
    status: Literal["ok"] = "ok"
    workers: int
    """Warmed-up worker processes."""


class FieldProblem(Model):
    field: str
    message: str


class Problem(Model):
    type: str = "about:blank"
    title: str
    status: int
    detail: str
    errors: list[FieldProblem] | None = None
