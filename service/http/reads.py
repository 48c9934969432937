"""What RFC 9110 asks of every GET route: HEAD, If-None-Match, and errors in a Range."""

import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.http.problems import problem

_OPAQUE_TAG = re.compile(r'"[^"]*"')
_OTHER_RANGE_UNIT = re.compile(r"(?!bytes\s*=)[\w.-]+=", re.IGNORECASE)
_KEPT_IN_304 = ("etag", "cache-control", "vary")
_RANGE_FORMS = "Write it as in bytes=0-999, bytes=1000- or bytes=-500."


def holds_tag(request: Headers, etag: str) -> bool:
    """Whether If-None-Match lists it. The comparison is weak: a proxy may have added W/."""
    listed = _OPAQUE_TAG.findall(",".join(request.getlist("if-none-match")))
    return etag.removeprefix("W/") in listed


class Reads:
    """Routes see only GET, and need no thought for the rest."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http" or scope["method"] not in ("GET", "HEAD"):
            return await self._app(scope, receive, send)
        request = Headers(scope=scope)
        is_head = scope["method"] == "HEAD"
        inner = _as_get(scope, wants_body=not (is_head or _holds_any(request)))
        answered = False

        async def answer(message: Message) -> None:
            nonlocal answered
            if answered:
                return
            if message["type"] != "http.response.start":
                return await send(message)
            scope["route"] = inner.get("route")  # for the metrics
            other = _other_reply(request, message["status"], Headers(raw=message["headers"]))
            answered = is_head or other is not None
            if other:
                return await other(scope, receive, send)
            await send(message)
            if is_head:
                await send({"type": "http.response.body"})

        await self._app(inner, receive, answer)


def _holds_any(request: Headers) -> bool:
    return request.get("if-none-match", "").strip() == "*"


def _as_get(scope: Scope, wants_body: bool) -> Scope:
    inner = {**scope, "method": "GET"}
    headers = MutableHeaders(scope=inner)
    if not wants_body or _OTHER_RANGE_UNIT.match(headers.get("range", "")):
        del headers["range"]
    if not wants_body:
        # A file is then named instead of read.
        inner["extensions"] = {**scope.get("extensions", {}), "http.response.pathsend": {}}
    return inner


def _other_reply(request: Headers, status: int, reply: Headers) -> Response | None:
    if status in (200, 206) and (_holds_any(request) or holds_tag(request, reply.get("etag", ""))):
        return Response(None, 304, {name: reply[name] for name in _KEPT_IN_304 if name in reply})
    # Starlette's files refuse a range in plain text, and raise nothing that could be handled.
    if status == 416:
        extent = reply["content-range"]
        size = int(extent.rpartition("/")[2])
        detail = f"The Range header asks for bytes beyond the file's {size:,}. {_RANGE_FORMS}"
        return problem(416, detail, headers={"Content-Range": extent})
    if status == 400 and "range" in request and reply["content-type"].startswith("text/plain"):
        return problem(400, f"The Range header cannot be read. {_RANGE_FORMS}")
    return None
