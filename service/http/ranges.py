"""A download that is not one file, answered as Starlette answers for a file."""

import re
from collections.abc import AsyncIterator, Callable

from starlette.requests import Request
from starlette.responses import PlainTextResponse, Response, StreamingResponse

_ONE_RANGE = re.compile(r"bytes\s*=\s*(?:(\d{1,20})-(\d{1,20})?|-(\d{1,20}))", re.IGNORECASE)


def ranged_response(
    request: Request,
    size: int,
    read: Callable[[int, int], AsyncIterator[bytes]],
    headers: dict[str, str],
) -> Response:
    """`read` takes a start and a stop. Several ranges get the whole, which RFC 9110 allows.
    `Reads` puts the refusals in words."""
    asked = request.headers.get("range", ",")
    is_current = request.headers.get("if-range", headers["ETag"]) == headers["ETag"]
    headers = headers | {"Accept-Ranges": "bytes"}
    if "," in asked or not is_current:
        # Under HEAD the body is thrown away, so none is read.
        is_wanted = "http.response.pathsend" not in request.scope.get("extensions", {})
        body = read(0, size) if is_wanted else ()
        return StreamingResponse(body, 200, headers | {"Content-Length": str(size)})
    if not (match := _ONE_RANGE.fullmatch(asked.strip())):
        return PlainTextResponse(status_code=400)
    first, last, tail = match.groups()
    start = max(size - int(tail), 0) if tail else int(first)
    stop = min(int(last) + 1, size) if last else size
    if start >= size:
        return Response(None, 416, {"Content-Range": f"bytes */{size}"})
    if stop <= start:
        return PlainTextResponse(status_code=400)
    headers["Content-Range"] = f"bytes {start}-{stop - 1}/{size}"
    headers["Content-Length"] = str(stop - start)
    return StreamingResponse(read(start, stop), 206, headers)
