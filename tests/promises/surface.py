"""What programs may rely on, as nested dicts that a later release must still contain."""

import ast
import dataclasses
import enum
import importlib
import inspect
import pkgutil

import pydantic
import typer

_WHOLE_PACKAGES = ("api_schemas", "worker.flows")
_NAMED_IN_THE_MANUAL = {
    "service.client": None,
    "worker.studies": ["run_study", "build_study", "STUDIES"],
    "worker.studies.study": ["Computation", "StudyError"],
    "worker.jobs.results": None,
    "worker.jobs.folders": ["read_document"],
}


def python_names():
    """By module, the public names that it defines."""
    modules = {name: None for package in _WHOLE_PACKAGES for name in _modules_of(package)}
    names = {
        module: wanted or _defined_in(module)
        for module, wanted in (modules | _NAMED_IN_THE_MANUAL).items()
    }
    for module in _modules_of("worker.studies"):
        studies = [name for name in _defined_in(module) if name.endswith("Study")]
        names[module] = [*names.get(module, ()), *studies]
    return {module: found for module, found in names.items() if found}


def describe_python(module, name):
    value = getattr(importlib.import_module(module), name)
    if not inspect.isclass(value):
        return _describe_call(value)
    members = {}
    for base in reversed(value.__mro__):
        if base.__module__.startswith(("api_schemas", "corral", "service", "worker")):
            members |= {n: getattr(value, n, None) for n in vars(base) if not n.startswith("_")}
    described = {name: _describe_call(member) for name, member in members.items()}
    if issubclass(value, pydantic.BaseModel):
        return described | {"fields": dict.fromkeys(value.model_fields, True)}
    if issubclass(value, enum.Enum):  # its `__init__` is Python's, and differs between versions
        return described | {"(": ["self", "args=", "kwds="]}
    if dataclasses.is_dataclass(value):
        described |= {field.name: {} for field in dataclasses.fields(value)}
    return described | _describe_call(value.__init__)


def describe_http(api):
    """Each route's parameters, and each process's inputs, outputs and summary fields."""
    routes = {
        f"{method.upper()} {path}": {each["name"]: True for each in operation.get("parameters", ())}
        for path, operations in api.get("/openapi.json").json()["paths"].items()
        for method, operation in operations.items()
    }
    processes = {}
    for listed in api.get("/processes", params={"limit": 1000}).json()["processes"]:
        process = api.get(f"/processes/{listed['id']}").json()
        processes[listed["id"]] = {
            "inputs": dict.fromkeys(process["inputs"], True),
            "outputs": dict.fromkeys(process["outputs"], True),
            "summary": dict.fromkeys(process["outputs"]["summary"]["schema"]["properties"], True),
        }
    return {"routes": routes, "processes": processes}


def describe_commands():
    from service.cli.main import app

    return {
        name: {flag: parameter.envvar for parameter in command.params for flag in parameter.opts}
        for name, command in typer.main.get_command(app).commands.items()
    }


def describe_settings():
    from worker.settings import Settings

    return dict.fromkeys(Settings.model_fields, True)


def broken(promised, present, where=""):
    """The places at which `present` does not contain `promised`."""
    if not isinstance(promised, dict) or not isinstance(present, dict):
        return [] if promised == present else [f"{where}: {promised!r} became {present!r}"]
    if "(" in promised and not _takes_the_same_calls(promised["("], present.get("(", [])):
        return [f"{where}: took {promised['(']}, and takes {present.get('(')}"]
    places = []
    for key in promised.keys() - {"("}:
        if key in present:
            places += broken(promised[key], present[key], f"{where}/{key}")
        else:
            places.append(f"{where}/{key} is gone")
    return places


def _takes_the_same_calls(promised, present):
    """Parameters keep their order and any default, and new ones are optional."""
    kept = all(new in (old, f"{old}=") for old, new in zip(promised, present, strict=False))
    added = present[len(promised) :]
    return kept and len(present) >= len(promised) and all(name.endswith("=") for name in added)


def _describe_call(value):
    if not (inspect.isfunction(value) or inspect.ismethod(value)):
        return {}
    return {"(": [_describe_parameter(p) for p in inspect.signature(value).parameters.values()]}


def _describe_parameter(parameter):
    is_variadic = parameter.kind in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD)
    return parameter.name + "=" * (is_variadic or parameter.default is not parameter.empty)


def _modules_of(package):
    path = importlib.import_module(package).__path__
    return [package, *(found.name for found in pkgutil.walk_packages(path, f"{package}."))]


def _defined_in(module):
    names = []
    for node in ast.parse(inspect.getsource(importlib.import_module(module))).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.append(node.name)
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            names += [n.id for t in targets for n in ast.walk(t) if isinstance(n, ast.Name)]
    return [name for name in names if not name.startswith("_")]
