from pathlib import Path

import jsonschema
import pytest
from ogc_api_processes_client.models import InlineOrRefData

from api_schemas.studies import SPECS
from service.cli.specs import read_spec

EXAMPLES = sorted((Path(__file__).parents[2] / "examples").glob("*.json"))


@pytest.fixture(scope="module")
def openapi(api):
    return api.get("/openapi.json").json()


def check(openapi, described, document):
    schema = described["content"]["application/json"]["schema"]
    validator = jsonschema.Draft202012Validator(schema | {"components": openapi["components"]})
    validator.validate(document)


def examples():
    """Each file, and the schema's own example for a process that has none."""
    files = {path.stem: read_spec(path) for path in EXAMPLES}
    for name, spec in files.items():
        yield pytest.param(spec.process, spec.inputs, id=name)
    for process in sorted(SPECS.keys() - {spec.process for spec in files.values()}):
        yield pytest.param(process, SPECS[process].example, id=process)


def test_the_openapi_document_suits_a_generator(openapi):
    operations = [each for path in openapi["paths"].values() for each in path.values()]
    assert len({operation["operationId"] for operation in operations}) == len(operations)
    for schema in openapi["components"]["schemas"].values():
        defaults = [each.get("default") for each in schema.get("properties", {}).values()]
        assert not any(isinstance(default, dict) for default in defaults), schema["title"]
    for operation in operations:
        headers = [each for each in operation.get("parameters", ()) if each["in"] == "header"]
        assert "array" not in str(headers)
        status, reply = min(operation["responses"].items())
        schemas = [content["schema"] for content in reply.get("content", {}).values()]
        assert status == "204" or (schemas and all(schemas)), operation["operationId"]
        body = operation.get("requestBody", {}).get("content", {}).get("application/json")
        if body:
            check(openapi, operation["requestBody"], body["example"])


@pytest.mark.parametrize(("process", "inputs"), list(examples()))
def test_an_example_runs_as_the_openapi_document_says(api, openapi, process, inputs):
    paths = openapi["paths"]
    execution = paths[f"/processes/{process}/execution"]["post"]
    check(openapi, execution["requestBody"], {"inputs": inputs})
    job = api.run(process, **inputs)
    for route in ("", "/results"):
        described = paths[f"/jobs/{{job_id}}{route}"]["get"]["responses"]["200"]
        check(openapi, described, api.get(job + route).json())
    for output in api.get(f"{job}/results").json().values():
        assert InlineOrRefData.from_dict(output).actual_instance
    assert api.summary(job).get("target_met", True)
