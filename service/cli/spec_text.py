"""JSON or YAML, as any editor saves it, read into plain JSON values."""

import json
import re
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.composer import Composer
from ruamel.yaml.constructor import SafeConstructor
from ruamel.yaml.error import MarkedYAMLError
from ruamel.yaml.reader import ReaderError

from service.client import CorralError
from service.encodings import decode_text


class SpecFileError(CorralError):
    """A spec file cannot be used."""


def read_document(path: Path) -> Any:
    try:
        text = _decoded(path.read_bytes())
    except OSError as error:
        raise SpecFileError(f"cannot be read: {error.strerror}") from None
    suffix = path.suffix.lower()
    is_json = suffix == ".json" or (suffix not in (".yaml", ".yml") and text.lstrip()[:1] == "{")
    try:
        document = _from_json(text) if is_json else _from_yaml(text)
        return json.loads(json.dumps(document, allow_nan=False))
    except ValueError, TypeError, LookupError, RecursionError:
        raise SpecFileError(
            "may hold only text, finite numbers, true, false, null, lists and mappings: "
            "remove any NaN, infinity, tag or endless nesting"
        ) from None


def _decoded(content: bytes) -> str:
    try:
        text = decode_text(content)
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise SpecFileError(f"line {line} is not UTF-8 or UTF-16: save it as UTF-8") from None
    return re.sub(r"\r\n?", "\n", text)


def _from_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        hint = "JSON takes straight double quotes, no comments, and no comma before } or ]."
        raise SpecFileError(
            f"line {error.lineno}, column {error.colno}: {error.msg}. {hint}"
        ) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping = {}
    for key, value in pairs:
        if key in mapping:
            raise SpecFileError(f"`{key}` appears twice: keep one")
        mapping[key] = value
    return mapping


def _from_yaml(text: str) -> Any:
    try:
        return _loader().load(text)
    except MarkedYAMLError as error:
        mark = error.problem_mark
        place = f"line {mark.line + 1}, column {mark.column + 1}: " if mark else ""
        hint = ". The file has no-break spaces: retype them." if "\xa0" in text else ""
        raise SpecFileError(f"{place}{error.problem}{hint}") from None
    except AssertionError:  # how the library refuses an unknown version
        raise SpecFileError("must be YAML 1.2: remove the %YAML line") from None
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise SpecFileError(f"line {line} holds a control character: remove it") from None


def _loader() -> YAML:
    """YAML 1.2: 1e5 is a number, 010 is ten, and dates, 12:30 and `no` are text."""
    loader = YAML(typ="safe", pure=True)
    loader.Composer = _Composer
    loader.Constructor = _Constructor
    # The library's pattern misses .5e3, which the standard allows.
    fraction = "tag:yaml.org,2002:float", re.compile(r"[-+]?\.[0-9]+[eE][0-9]+$")
    for first in "+-.":
        loader.resolver.versioned_resolver[first].append(fraction)
    return loader


class _Composer(Composer):
    """The library's own check lets a repeated key through beside a merge."""

    def compose_mapping_node(self, anchor: Any) -> Any:
        node = super().compose_mapping_node(anchor)
        seen = []
        for key, _ in node.value:
            if key.value in seen:
                problem = f"`{key.value}` appears twice: keep one"
                raise MarkedYAMLError(problem=problem, problem_mark=key.start_mark)
            seen.append(key.value)
        return node


class _Constructor(SafeConstructor):
    """Dates stay as they were written, for the service to read."""


_Constructor.add_constructor("tag:yaml.org,2002:timestamp", SafeConstructor.construct_yaml_str)
