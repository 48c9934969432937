"""The web page and the API reference. Both load only from this service."""

from importlib.resources import files
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.openapi.docs import get_swagger_ui_html
from fastapi.responses import FileResponse, HTMLResponse
from fastapi.staticfiles import StaticFiles

_STATIC = Path(__file__).with_name("static")
_POLICY = (
    "default-src 'self'; img-src 'self' blob:; object-src 'none'; form-action 'none'; "
    "frame-ancestors 'none'; base-uri 'none'"
)


def install(app: FastAPI) -> None:
    swagger = str(files("fastapi_offline") / "static")
    app.mount("/static/swagger", StaticFiles(directory=swagger))
    leaflet = str(files("js_lib_leaflet") / "static" / "js_lib_leaflet")
    app.mount("/static/leaflet", _Revalidated(directory=leaflet))
    app.mount("/static", _Revalidated(directory=_STATIC))
    app.add_api_route("/docs", _reference, include_in_schema=False)


def wants_page(request: Request) -> bool:
    """A browser puts HTML first. `?f=` overrides, as in other OGC APIs."""
    chosen = request.query_params.get("f")
    return chosen == "html" if chosen else request.headers.get("accept", "").startswith("text/html")


def page() -> Response:
    headers = {"Content-Security-Policy": _POLICY, "Vary": "Accept", "Cache-Control": "no-cache"}
    return FileResponse(_STATIC / "index.html", headers=headers)


async def _reference() -> HTMLResponse:
    return get_swagger_ui_html(
        openapi_url="openapi.json",
        title="Corral's API",
        swagger_js_url="static/swagger/swagger-ui-bundle.js",
        swagger_css_url="static/swagger/swagger-ui.css",
        swagger_favicon_url="static/icon.svg",
        swagger_ui_parameters={"validatorUrl": None, "defaultModelsExpandDepth": 0},
    )


class _Revalidated(StaticFiles):
    """So that a browser never mixes the scripts of two releases."""

    def file_response(self, *arguments: Any, **options: Any) -> Response:
        response = super().file_response(*arguments, **options)
        response.headers["Cache-Control"] = "no-cache"
        return response
