"""The model and the scalar types that every schema is built from."""

import math
import re
from typing import Annotated, Any, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainValidator,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
)

from api_schemas.docstrings import describe_fields
from api_schemas.positions import LONGEST_TEXT, LonLat, names_hemisphere, read_position

# Far beyond any real input, and small enough that squares and products stay finite.
LARGEST_NUMBER = 1e15
IS_REQUIRED = "is required, because this flow has no default for it"

Value = TypeVar("Value")  # released here


class Model(BaseModel):
    # A process uses few of the models, so each is built when first used.
    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, frozen=True, defer_build=True)

    @classmethod
    def __pydantic_init_subclass__(cls, **options: Any) -> None:
        describe_fields(cls)


class SpecError(ValueError):
    """An input that cannot be used. The message says what would work."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(f"{field}: {message}")
        self.field = field
        self.message = message

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.field, self.message)


class MissingInputsError(SpecError):
    """Every input that is absent and has no default. `field` is the first."""

    def __init__(self, fields: list[str]) -> None:
        others = ", ".join(f"`{field}`" for field in fields[1:])
        verb = "are" if len(fields) > 2 else "is"
        super().__init__(fields[0], IS_REQUIRED + (f". So {verb} {others}" if others else ""))
        self.fields = fields

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.fields,)


def required[Value](value: Value | None, field: str) -> Value:
    if value is None:
        raise SpecError(field, IS_REQUIRED)
    return value


def _number(value: Any) -> Any:
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError("must be a number, written without quotes")
    if isinstance(value, float) and not math.isfinite(value):
        raise ValueError("must be a finite number, not NaN or infinity")
    if abs(value) > LARGEST_NUMBER:
        raise ValueError(f"must be no larger than {LARGEST_NUMBER:g} in size")
    return value


def _share(value: Any) -> Any:
    if isinstance(value, str):
        if not (match := re.fullmatch(r"\s*(\d{1,9}(?:\.\d{0,20})?)\s*%\s*", value)):
            raise ValueError('must be a number without quotes, or a percentage such as "95%"')
        return float(f"{match[1]}e-2")
    return _number(value)


def _whole(value: Any) -> Any:
    """Many JSON writers, as of MATLAB and R, put 7.0 for 7."""
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _number_or_text(value: Any) -> float | str:
    if isinstance(value, str):
        if len(value) > 64:
            raise ValueError("must be at most 64 characters long")
        return value
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError("must be a number or a string")
    return float(_number(value))


def _point(value: Any, as_numbers: ValidatorFunctionWrapHandler) -> Any:
    if isinstance(value, LonLat):
        return value
    if isinstance(value, str):
        return read_position(value)
    halves = isinstance(value, list | tuple) and len(value) == 2
    if halves and all(isinstance(half, str) and names_hemisphere(half) for half in value):
        return read_position(" ".join(value))
    return as_numbers(value)


def _ascending(bounds: tuple[Any, Any]) -> tuple[Any, Any]:
    low, high = bounds
    if low is not None and high is not None and low >= high:
        raise ValueError(
            f"must be [min, max] with min below max, not [{low:g}, {high:g}] "
            "(longitudes across 180 run on, as in [170, 190])"
        )
    return bounds


IS_NUMBER = BeforeValidator(_number)
IS_SHARE = BeforeValidator(_share)
Number = Annotated[float, IS_NUMBER]
Share = Annotated[float, Field(gt=0, le=1), IS_SHARE]
Count = Annotated[int, Field(ge=1), IS_NUMBER]
# JavaScript clients hold whole numbers exactly up to 2^53.
Seed = Annotated[int, Field(ge=0, lt=2**53, strict=True), BeforeValidator(_whole)]
_PositionText = Annotated[
    str, WithJsonSchema({"type": "string", "format": "position", "maxLength": LONGEST_TEXT})
]
# [x, y]. A spec may give text such as "41.6N 4.5E" instead.
Point = Annotated[
    tuple[Number, Number],
    WrapValidator(_point, json_schema_input_type=tuple[Number, Number] | _PositionText),
]
Range = Annotated[tuple[Number, Number], AfterValidator(_ascending)]
OpenRange = Annotated[tuple[Number | None, Number | None], AfterValidator(_ascending)]

# A number on a model flow; a string such as "25km" or an ISO 8601 time on real currents.
Quantity = Annotated[
    float | str,
    PlainValidator(_number_or_text),
    WithJsonSchema({"anyOf": [{"type": "number"}, {"type": "string", "maxLength": 64}]}),
]
