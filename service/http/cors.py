"""CORRAL_CORS_ORIGINS: the pages of other sites that a browser may let call this service."""

from fastapi import FastAPI
from starlette.datastructures import Headers
from starlette.middleware.cors import CORSMiddleware
from starlette.responses import Response

from service.http.problems import METHODS, problem

_EXPOSED = (
    *("Location", "ETag", "Corral-Bounds", "Retry-After", "WWW-Authenticate"),
    *("Content-Disposition", "Content-Range", "Accept-Ranges"),
)


def admit_origins(app: FastAPI, origins: list[str]) -> None:
    """Outside all other middleware: a preflight has no key, and a page must read a 500 too."""
    build = app.build_middleware_stack
    app.build_middleware_stack = lambda: _Cors(  # type: ignore[method-assign]
        build(),
        allow_origins=origins,
        allow_methods=METHODS,
        allow_headers=["*"],  # Starlette repeats those asked for, so Authorization is among them
        allow_private_network=True,
        expose_headers=_EXPOSED,
    )


class _Cors(CORSMiddleware):
    def preflight_response(self, request_headers: Headers) -> Response:
        reply = super().preflight_response(request_headers)
        if reply.status_code == 200:
            return reply
        if self.is_allowed_origin(request_headers["origin"]):
            detail = f"This service takes only {', '.join(METHODS)}."
        else:
            origin = request_headers["origin"][:100]
            detail = f"Pages at {origin!r} are not admitted. Add that to CORRAL_CORS_ORIGINS."
        return problem(403, detail, headers={"Vary": reply.headers["vary"]})
