"""OGC API - Processes 1.0, as judged by a client that was generated from its schemas."""

import copy
import random
from datetime import datetime

import pytest
from jsonschema import Draft202012Validator
from ogc_api_processes_client.api_client_wrapper import ApiClientWrapper
from ogc_api_processes_client.configuration import Configuration
from ogc_api_processes_client.exceptions import NotFoundException
from ogc_api_processes_client.models import Execute, SchemaOneOf

from api_schemas.results import Results
from api_schemas.studies import SPECS
from service.client import Client
from tests.support.stack import wait_for

EXCEPTIONS = "http://www.opengis.net/def/exceptions/ogcapi-processes-1/1.0/"
# The standard allows no others. The client would drop them unseen.
KEYWORDS = {field.alias or name for name, field in SchemaOneOf.model_fields.items()}


@pytest.fixture(scope="module")
def ogc(served):
    return ApiClientWrapper(Configuration(host=served.url))


def keywords_in(schema):
    parts = [schema.get(key) for key in ("items", "not", "additionalProperties")]
    parts += [part for key in ("anyOf", "oneOf", "allOf") for part in schema.get(key, ())]
    parts += schema.get("properties", {}).values()
    return set(schema).union(*(keywords_in(part) for part in parts if isinstance(part, dict)))


def mutated(value, draw):
    """With one part, at any depth, replaced."""
    if value and isinstance(value, dict | list) and draw.random() < 0.8:
        value = copy.copy(value)
        key = draw.choice(list(value) if isinstance(value, dict) else range(len(value)))
        value[key] = mutated(value[key], draw)
        return value
    return draw.choice([None, 0, 0.0, 0.5, 1, -1, 2**53, True, "box", "1d", [], [0, 1, 2], {}])


def test_the_client_finds_its_way_in(ogc):
    assert ogc.get_landing_page().title == "Corral"
    claimed = {uri.rpartition("/")[2] for uri in ogc.get_conformance_classes().conforms_to}
    assert claimed == {"ogc-process-description", "json", "job-list", "dismiss"}
    assert [process.id for process in ogc.get_processes().processes] == list(SPECS)


@pytest.mark.parametrize("process", SPECS)
def test_a_description_is_valid_and_takes_what_the_full_schema_takes(ogc, api, process):
    assert ogc.get_process_description(process).inputs.keys() == SPECS[process].model_fields.keys()
    described = api.get(f"/processes/{process}").json()
    for part in (*described["inputs"].values(), *described["outputs"].values()):
        assert keywords_in(part["schema"]) <= KEYWORDS
    # These mean something else to a client that reads the results.
    fields = described["outputs"]["summary"]["schema"]["properties"]
    assert not fields.keys() & {"value", "href", "type", "title", "bbox"}
    full = api.get(f"/processes/{process}", params={"dialect": "json-schema"}).json()
    draw = random.Random(process)
    for name, part in described["inputs"].items():
        ours, whole = map(Draft202012Validator, (part["schema"], full["inputs"][name]["schema"]))
        example = described["example"]["inputs"].get(name)
        assert example is None or ours.is_valid(example)
        for value in (mutated(example, draw) for _ in range(12)):
            assert ours.is_valid(value) == whole.is_valid(value), (name, value)


def test_the_client_runs_reads_and_dismisses_a_job(ogc, api, served):
    grid = {"x": [-31, -30], "y": [30, 31], "nx": 5, "ny": 4}
    inputs = {"flow": {"kind": "dataset", "id": "sample-sea"}, "grid": grid, "duration": "1d"}
    job = ogc.execute_simple("ftle", {"inputs": inputs}).job_id
    wait_for(lambda: ogc.get_status(job).status == "successful")
    assert ogc.get_jobs().jobs[0].job_id == job
    results = {name: output.actual_instance for name, output in ogc.get_result(job).items()}
    assert api.get(results["ftle"].href).headers["content-type"] == results["ftle"].type
    summary = api.get(results["summary"].href).json()
    described = api.get("/processes/ftle").json()["outputs"]
    assert described["ftle"]["schema"]["contentMediaType"] == results["ftle"].type
    Draft202012Validator(described["summary"]["schema"]).validate(summary)
    assert summary["warnings"] and job not in str(api.summary(f"/jobs/{job}"))
    for accepted in ("*/*", "application/json"):
        reply = api.get(f"/jobs/{job}/results", headers={"Accept": accepted})
        in_place = reply.json()["summary"]
        assert reply.url.join(in_place["href"]) == results["summary"].href
        assert in_place.keys() - summary.keys() == {"inputs", "defaulted", "href"}
        assert summary.items() < in_place.items()
        Results.model_validate({"summary": in_place})
    with Client(served.url) as client:
        assert client.job(job).summary().keys() - summary.keys() == {"inputs", "defaulted"}
    assert ogc.dismiss(job).status == "dismissed"


def test_the_client_s_typed_request_is_understood(ogc, api):
    asked = {"inputs": {"duration": 2.5}, "outputs": {"final": {}}, "response": "document"}
    job = ogc.execute("trajectories", Execute.from_dict(asked)).job_id
    assert api.summary(api.finish(f"/jobs/{job}"))["duration"] == 2.5


@pytest.mark.parametrize(
    ("body", "remedy"),
    [
        ({"subscriber": {}}, "Prefer: wait"),
        ({"inputs": {"grid": {"value": None}}}, "the object"),
        ({"inputs": {"flow": {"href": "currents.nc", "type": "application/x-netcdf"}}}, "upload"),
    ],
)
def test_a_callback_a_link_or_a_lost_object_is_refused(api, body, remedy):
    refused = api.post("/processes/ftle/execution", json=body)
    assert refused.status_code == 422 and remedy in refused.json()["detail"]


def test_what_is_absent_has_the_standard_s_exception_type(ogc, api, endless):
    job = ogc.execute_simple("escape-time", {"inputs": endless}).job_id
    for kind, ask, name in [
        ("result-not-ready", ogc.get_result, job),
        ("no-such-process", ogc.get_process_description, "nope"),
        ("no-such-process", lambda process: ogc.execute_simple(process, {}), "nope"),
        *(("no-such-job", ask, "a" * 32) for ask in (ogc.get_status, ogc.get_result, ogc.dismiss)),
    ]:
        with pytest.raises(NotFoundException) as refused:
            ask(name)
        assert refused.value.data.type == EXCEPTIONS + kind
    assert ogc.dismiss(job).status == "dismissed"


def test_next_links_page_through_the_processes(api):
    pages = []
    address = "/processes?limit=5"
    while address:
        page = api.get(address).json()
        pages.append([process["id"] for process in page["processes"]])
        address = next((link["href"] for link in page["links"] if link["rel"] == "next"), None)
    assert pages == [list(SPECS)[start : start + 5] for start in range(0, len(SPECS), 5)]
    assert len(api.get("/processes", params={"limit": len(SPECS)}).json()["links"]) == 1


def test_jobs_are_filtered_by_time_duration_process_and_status(api):
    first, second = (api.get(api.run("trajectories")).json() for _ in range(2))
    since = f"{first['created']}/.."

    def listed(**query):
        jobs = api.get("/jobs", params={"datetime": since} | query).raise_for_status().json()
        return jobs["jobs"]

    assert listed(type="process") == [second, first]
    assert listed(processID="ftle,trajectories", status="failed,successful") == [second, first]
    assert listed(processID="ftle") == listed(status=["failed", "running"]) == []
    assert listed(datetime=first["created"].replace("Z", " 00:00")) == [first]
    assert listed(datetime=f"/{first['created']}", limit=1) == [first]
    assert listed(datetime=second["created"][:10], limit=1) == [second]
    took = datetime.fromisoformat(first["finished"]) - datetime.fromisoformat(first["started"])
    assert listed(minDuration=took.total_seconds(), maxDuration=took.total_seconds()) == [first]
    assert listed(minDuration=3600) == listed(maxDuration=0) == []
    for name, wrong in [
        *(("datetime", text) for text in ("yesterday", "2026-03-02/2026-03-01")),
        ("status", "done"),
        ("minDuration", "nan"),
    ]:
        (problem,) = api.get("/jobs", params={name: wrong}).json()["errors"]
        assert problem["field"] == name
