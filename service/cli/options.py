"""Options that several commands share."""

from typing import Annotated

import typer

Url = Annotated[
    str | None,
    typer.Option(envvar="CORRAL_URL", help="By default the local service, or else a private one."),
]
RunningUrl = Annotated[
    str | None, typer.Option(envvar="CORRAL_URL", help="By default the local service.")
]
