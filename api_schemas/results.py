"""The document of a job's results, as OpenAPI describes it."""

from functools import reduce
from operator import or_
from typing import TYPE_CHECKING, Any

from pydantic import ConfigDict, Field, create_model

from api_schemas.base import Model
from api_schemas.documents import OutputLink
from api_schemas.studies import SPECS

if TYPE_CHECKING:
    AnyReport = Any
else:
    _INPUTS = dict[str, Any], Field(description="The spec as it ran, with every default filled in.")
    _DEFAULTED = (
        list[str] | None,
        Field(None, description="On a dataset, those of `inputs` that were chosen for the job."),
    )
    _HREF = str | None, Field(None, description="The summary alone. It may be a relative address.")
    AnyReport = reduce(
        or_,
        (
            create_model(
                spec.__name__.replace("Spec", "Report"),
                __base__=spec.summary_model,
                __doc__=f"The summary of `{process}`.",
                inputs=_INPUTS,
                defaulted=_DEFAULTED,
                href=_HREF,
            )
            for process, spec in SPECS.items()
        ),
    )


class Results(Model):
    """Besides `summary`, a link for each output by name, and `all` for the NetCDF file."""

    model_config = ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, OutputLink] = Field(init=False)

    summary: AnyReport
