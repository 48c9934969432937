"""Who may ask: the holder of an API key or, where there are no keys, anyone but a foreign page."""

import hmac
import ipaddress
import re

from starlette.datastructures import Headers
from starlette.exceptions import HTTPException
from starlette.types import ASGIApp, Receive, Scope, Send

from service.http.problems import problem
from worker.settings import Settings
from worker.store.catalog import Owner, Viewer
from worker.store.entries import ANONYMOUS

PUBLIC_PATHS = ("/", "/health", "/docs", "/openapi.json")
_PUBLIC_PREFIX = "/static/"
_READS = ("GET", "HEAD")
_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9._-]+))(?::\d{1,5})?", re.ASCII)


def owner_of(scope: Scope) -> Owner:
    """A request that `Access` has not seen sees no stored work."""
    return scope.get("corral.owner", Viewer.NOBODY)


class Access:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._settings = settings

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        try:
            scope["corral.owner"] = self._owner(scope)
        except HTTPException as refusal:
            reply = problem(refusal.status_code, refusal.detail, headers=refusal.headers)
            return await reply(scope, receive, send)
        await self._app(scope, receive, send)

    def _owner(self, scope: Scope) -> Owner:
        headers = Headers(scope=scope)
        path = scope["path"]
        # Links are built from it.
        if not (host := _HOST.fullmatch(headers.get("host", "localhost").lower())):
            raise HTTPException(400, "The Host header must be a name or an address, and a port.")
        if not self._settings.api_keys:
            self._check_host(host[1] or host[2])
            if headers.get("origin") not in self._settings.cors_origins:
                _check_origin(headers, scope["method"], host[0])
            return ANONYMOUS
        if scope["method"] in _READS and (path in PUBLIC_PATHS or path.startswith(_PUBLIC_PREFIX)):
            return Viewer.NOBODY
        return self._key_holder(headers)

    def _key_holder(self, headers: Headers) -> str:
        scheme, _, given = headers.get("authorization", "").partition(" ")
        for key, owner in self._settings.api_keys.items():
            if scheme.lower() == "bearer" and hmac.compare_digest(
                given.strip().encode(), key.encode()
            ):
                return owner
        cause = "That API key is not known" if scheme else "This service needs an API key"
        detail = f"{cause}. Send `Authorization: Bearer KEY`, with a key from its operator."
        raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})

    def _check_host(self, name: str) -> None:
        """A foreign page can point its own name at this machine, but it cannot be an address."""
        if name == "localhost" or name in self._settings.allowed_hosts:
            return
        try:
            ipaddress.ip_address(name)
        except ValueError:
            raise HTTPException(
                403,
                f"Without API keys, this service does not answer to the name {name[:64]!r}. "
                "Use its address, add the name to CORRAL_ALLOWED_HOSTS, or set CORRAL_API_KEYS.",
            ) from None


def _check_origin(headers: Headers, method: str, host: str) -> None:
    if "origin" in headers:
        foreign = headers["origin"].lower() not in (f"http://{host}", f"https://{host}")
    else:
        # A page's images and scripts carry no Origin. Following a link is harmless.
        follows_link = method in _READS and headers.get("sec-fetch-dest") == "document"
        foreign = headers.get("sec-fetch-site") in ("cross-site", "same-site") and not follows_link
    if foreign:
        raise HTTPException(
            403,
            "Without API keys, this service answers no web page but its own. "
            "Call it from a script, open its own address, or add the page's origin to "
            "CORRAL_CORS_ORIGINS.",
        )
