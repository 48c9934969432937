"""JSON Schema as a process description can hold it: with no references, and in fewer keywords."""

from typing import Any

Schema = dict[str, Any]

_BRANCHES = ("anyOf", "oneOf", "allOf")
_SHARED = {
    *("title", "description", "default", "deprecated", "type", "format", "enum", "required"),
    *("minimum", "maximum", "multipleOf", "minLength", "maxLength", "pattern", "uniqueItems"),
    *("minItems", "maxItems", "minProperties", "maxProperties", "additionalProperties"),
    *("contentMediaType", "contentEncoding"),
}


def inlined(schema: Any, definitions: dict[str, Schema]) -> Any:
    """Each input's schema stands alone in OGC's description, so it can hold no references."""
    if isinstance(schema, list):
        return [inlined(part, definitions) for part in schema]
    if not isinstance(schema, dict):
        return schema
    if "$ref" in schema:
        schema = {**definitions[schema["$ref"].rpartition("/")[2]], **schema}
    dropped = ("$ref", "$defs", "discriminator")
    return {key: inlined(part, definitions) for key, part in schema.items() if key not in dropped}


def for_ogc(schema: Schema) -> Schema:
    """OGC takes OpenAPI 3.0's dialect. This uses only keywords that mean the same there and in
    JSON Schema 2020-12, so a validator of either kind gives the same answers."""
    shared = {key: part for key, part in schema.items() if key in _SHARED}
    for key in _BRANCHES:
        if key in schema:
            shared[key] = [for_ogc(branch) for branch in schema[key]]
    for key in ("items", "additionalProperties"):
        if isinstance(schema.get(key), dict):
            shared[key] = for_ogc(schema[key])
    if "properties" in schema:
        shared["properties"] = {name: for_ogc(part) for name, part in schema["properties"].items()}
    if "prefixItems" in schema:
        items = [for_ogc(item) for item in schema["prefixItems"]]
        shared["items"] = items[0] if all(item == items[0] for item in items) else {"anyOf": items}
    if "const" in schema:
        shared["enum"] = [schema["const"]]
    if schema.get("type") == "null":
        del shared["type"]
        shared |= {"enum": [None], "nullable": True}
    # An exclusive bound is a flag in one dialect and a number in the other.
    for exclusive, inclusive in (("exclusiveMinimum", "minimum"), ("exclusiveMaximum", "maximum")):
        if exclusive in schema:
            shared[inclusive] = schema[exclusive]
            shared.setdefault("not", {"enum": []})["enum"].append(schema[exclusive])
    return shared
