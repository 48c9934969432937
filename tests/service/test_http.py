"""HEAD, conditional and range requests, and calls from other sites' pages."""

import asyncio

import httpx
import pytest
from pydantic import ValidationError

from service.app import create_app
from worker.settings import Settings

PAGE = "https://planner.example.org"
PROBLEM = "application/problem+json"


@pytest.fixture(scope="module")
def job(api):
    return api.run("ftle", grid={"x": [0, 2], "y": [0, 1], "nx": 21, "ny": 11})


def test_head_gives_the_headers_of_get(api, job, coastal_flow):
    files = ("all.nc", "ftle.npy", "ftle.tif", "ftle.csv?slice=0", "ftle.png?bare=true", "no.npy")
    paths = [
        *("/", "/?f=html", "/docs", "/openapi.json", "/static/icon.svg", "/conformance"),
        *("/processes", "/processes/ftle", "/tracks", f"/datasets/{coastal_flow['id']}"),
        *(job, f"{job}/results", *(f"{job}/results/{file}" for file in files)),
        *("/nope", "/processes?limit=0"),
    ]
    for path in paths:
        # On one connection, so a stray body would spoil the next reply.
        head, got = api.head(path), api.get(path)
        del head.headers["date"], got.headers["date"]
        assert (head.status_code, head.headers) == (got.status_code, got.headers), path
        assert int(head.headers["content-length"]) == len(got.content) > 0
    assert 'method="HEAD",route="/jobs/{job_id}",status="200"' in api.get("/metrics").text


def test_a_wrong_method_is_told_every_right_one(api, job):
    for path, allowed in {
        job: "GET, HEAD, DELETE",
        "/datasets": "GET, HEAD, POST",
        "/processes/ftle/execution": "POST",
        "/static/icon.svg": "GET, HEAD",
    }.items():
        reply = api.put(path)
        assert (reply.status_code, reply.headers["allow"]) == (405, allowed)
        assert allowed in reply.json()["detail"]


@pytest.mark.parametrize("file", ["all.nc", "ftle.npy", "ftle.json?slice=0"])
def test_if_none_match_takes_any_lists_and_weak_tags(api, job, file):
    path = f"{job}/results/{file}"
    tag = api.get(path).headers["etag"]
    for method in ("GET", "HEAD"):
        for held in ("*", tag, f"W/{tag}", f'"a,b", W/"c" ,{tag}'):
            reply = api.request(method, path, headers={"If-None-Match": held, "Range": "bytes=x"})
            assert (reply.status_code, reply.headers["etag"], reply.content) == (304, tag, b"")
    lines = [("If-None-Match", '"other"'), ("If-None-Match", tag)]
    assert api.get(path, headers=lines).status_code == 304
    for held in ('"*"', '"other"', tag.strip('"'), ""):
        assert api.get(path, headers={"If-None-Match": held}).status_code == 200


def test_if_none_match_hides_no_error(api, job):
    for file, status in (("no.npy", 404), ("ftle.npy?slice=999", 422), ("ftle.tif?slice=0", 422)):
        reply = api.get(f"{job}/results/{file}", headers={"If-None-Match": "*"})
        assert reply.status_code == status


def test_ranges_are_served_or_refused_as_problems(api, job):
    for path in (f"{job}/results/ftle.npy", f"{job}/results/all.nc", "/static/icon.svg"):
        whole = api.get(path).content
        assert api.get(path, headers={"Range": "bytes=-7"}).content == whole[-7:]
        assert api.get(path, headers={"Range": "rows=0-1"}).content == whole
        beyond = api.get(path, headers={"Range": f"bytes={len(whole)}-"})
        assert (beyond.json()["status"], beyond.headers["content-type"]) == (416, PROBLEM)
        assert beyond.headers["content-range"] == f"bytes */{len(whole)}"
        for malformed in ("bytes=9-2", "bytes=a-b", "bytes=", "0-9"):
            reply = api.get(path, headers={"Range": malformed})
            assert (reply.status_code, reply.headers["content-type"]) == (400, PROBLEM)
            assert "bytes=0-999" in reply.json()["detail"]


class InProcess(httpx.BaseTransport):
    def __init__(self, app):
        self.asgi = httpx.ASGITransport(app, raise_app_exceptions=False)

    def handle_request(self, request):
        reply = asyncio.run(self.asgi.handle_async_request(request))
        return httpx.Response(
            reply.status_code, headers=reply.headers, content=asyncio.run(reply.aread())
        )


@pytest.fixture(params=[{}, {"api_keys": "key"}], ids=["without keys", "with keys"])
def admitting(request, tmp_path):
    """The API alone, with a route that fails. Nothing that is asked of it needs the broker."""
    broker = f"unix://{tmp_path}/absent"
    app = create_app(
        Settings(data_dir=tmp_path, redis_url=broker, cors_origins=PAGE, **request.param)
    )
    app.add_api_route("/broken", lambda: 1 / 0)
    return httpx.Client(base_url="http://localhost", transport=InProcess(app))


def test_an_admitted_page_may_ask_and_read_every_answer(admitting):
    wanted = "authorization,content-type,idempotency-key,prefer"
    asking = {"Access-Control-Request-Method": "DELETE", "Access-Control-Request-Headers": wanted}
    allowed = admitting.options("/jobs/1", headers={"Origin": PAGE} | asking).raise_for_status()
    assert allowed.headers["access-control-allow-origin"] == PAGE
    assert allowed.headers["access-control-allow-headers"] == wanted
    sent = {"Origin": PAGE, "Sec-Fetch-Site": "cross-site", "Authorization": "Bearer key"}
    replies = [admitting.get(path, headers=sent) for path in ("/processes", "/jobs/1", "/broken")]
    assert [reply.status_code for reply in replies] == [200, 404, 500]
    for reply in (*replies, admitting.get("/processes", headers={"Origin": PAGE})):
        assert reply.headers["access-control-allow-origin"] == PAGE
        exposed = set(reply.headers["access-control-expose-headers"].split(", "))
        assert exposed >= {"Location", "ETag", "Corral-Bounds", "Retry-After"}
        assert "Origin" in reply.headers["vary"]


def test_no_other_page_is_admitted(admitting, api):
    for service, origin in ((admitting, f"{PAGE}.example"), (admitting, "null"), (api, PAGE)):
        asking = {"Origin": origin, "Access-Control-Request-Method": "GET"}
        refused = service.options("/jobs", headers=asking)
        assert refused.status_code == 403 and "CORRAL_CORS_ORIGINS" in refused.json()["detail"]
        reply = service.get("/processes", headers={"Origin": origin})
        assert reply.status_code in (401, 403)
        assert "access-control-allow-origin" not in {*reply.headers, *refused.headers}


def test_origins_are_read_as_browsers_write_them(monkeypatch):
    monkeypatch.setenv("CORRAL_CORS_ORIGINS", "HTTPS://Planner.example.org:443/, http://[::1]:5173")
    assert Settings().cors_origins == [PAGE, "http://[::1]:5173"]
    assert Settings(cors_origins="*", api_keys="key").cors_origins == ["*"]
    for wrong in (
        f'["{PAGE}"]',
        f"{PAGE}/map",
        "example.org",
        "https://*.example.org",
        "null",
        "*",
    ):
        with pytest.raises(ValidationError, match=r"as in https://planner\.example\.org"):
            Settings(cors_origins=wrong)
