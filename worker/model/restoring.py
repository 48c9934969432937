"""Typed models from stored JSON, without validation: a later rule must not lock away earlier work.

Pydantic's `model_construct` skips validation too, but leaves nested models as dicts.
"""

from types import UnionType
from typing import Annotated, Any, Union, get_args, get_origin

from pydantic import BaseModel

from worker.model.documents import Document


def restore[AnyModel: BaseModel](model: type[AnyModel], stored: Document) -> AnyModel:
    """A field added since takes its default, or else None. One removed since is left out."""
    values = {
        name: _restore_value(field.annotation, stored.get(name))
        for name, field in model.model_fields.items()
        if name in stored or field.is_required()
    }
    return model.model_construct(**values)


def _restore_value(annotation: Any, value: Any) -> Any:
    if isinstance(value, dict):
        return _restore_object(_alternatives(annotation), value)
    if isinstance(value, list):
        return _restore_array(_alternatives(annotation), value)
    return value


def _restore_object(alternatives: list[Any], value: Document) -> Any:
    models = [each for each in alternatives if _is_model(each) and _has_kind(each, value)]
    if models:
        return restore(min(models, key=lambda each: len(value.keys() - each.model_fields)), value)
    item = next((get_args(each)[1] for each in alternatives if get_origin(each) is dict), Any)
    return {key: _restore_value(item, part) for key, part in value.items()}


def _restore_array(alternatives: list[Any], value: list[Any]) -> Any:
    for alternative in alternatives:
        container = get_origin(alternative)
        items = get_args(alternative)
        if container is list or items[-1:] == (...,):
            return container(_restore_value(items[0], part) for part in value)
        if container is tuple and len(items) == len(value):
            return tuple(map(_restore_value, items, value, strict=True))
    return value


def _alternatives(annotation: Any) -> list[Any]:
    """The plain types of a union, however it is nested and annotated."""
    if get_origin(annotation) is Annotated:
        return _alternatives(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [plain for member in get_args(annotation) for plain in _alternatives(member)]
    return [annotation]


def _is_model(annotation: Any) -> bool:
    return hasattr(annotation, "model_construct")


def _has_kind(model: type[BaseModel], value: Document) -> bool:
    if "kind" not in model.model_fields or "kind" not in value:
        return True
    kinds = get_args(model.model_fields["kind"].annotation)
    return not kinds or value["kind"] in kinds
