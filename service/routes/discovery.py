"""The landing page, conformance, health and metrics."""

from fastapi import APIRouter, HTTPException, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4

from api_schemas import __version__
from api_schemas.documents import Conformance, Health, LandingPage
from service import web
from service.http.problems import RETRY_SOON
from service.routes.common import CallDep

DESCRIPTION = "Where currents carry a vehicle, where it can loiter, and how to keep it there"
OGC_RELATION = "http://www.opengis.net/def/rel/ogc/1.0/"

_CLASSES = ("ogc-process-description", "json", "job-list", "dismiss")
_DEPARTURES = [
    "Core is not claimed. Each class listed is met in its own requirements, though it builds on "
    "Core, from which the service departs as follows.",
    "No inputs by reference and no callbacks: the service never fetches a client's URL.",
    "Execution is always asynchronous. `Prefer: wait=N` delays the status document.",
    "`response` and `outputs` are accepted and ignored: results are one document, which links "
    "every output. The summary's fields also stand beside its link.",
    "Results link arrays that the description leaves out, such as axes.",
    "Invalid inputs and query parameters get 422, not 400. A dismissed job's results get 410.",
    "The API is described in OpenAPI 3.1, not 3.0.",
]

router = APIRouter(tags=["Discovery"])


@router.get("/", response_model=LandingPage, response_model_exclude_none=True)
async def landing_page(call: CallDep, response: Response) -> LandingPage | Response:
    """Links to the rest of the API. A browser gets the web page instead."""
    if web.wants_page(call.request):
        return web.page()
    response.headers["Vary"] = "Accept"
    links = [
        call.link("/", "self"),
        call.link("/?f=html", "alternate", "text/html"),
        call.link("/openapi.json", "service-desc", "application/vnd.oai.openapi+json;version=3.1"),
        call.link("/docs", "service-doc", "text/html"),
        call.link("/conformance", f"{OGC_RELATION}conformance"),
        call.link("/processes", f"{OGC_RELATION}processes"),
        call.link("/jobs", f"{OGC_RELATION}job-list"),
        call.link("/datasets", "data"),
    ]
    return LandingPage(title="Corral", description=DESCRIPTION, version=__version__, links=links)


@router.get("/conformance")
async def conformance() -> Conformance:
    base = "http://www.opengis.net/spec/ogcapi-processes-1/1.0/conf/"
    return Conformance(conforms_to=[base + name for name in _CLASSES], departures=_DEPARTURES)


@router.get("/health")
def health(call: CallDep) -> Health:
    """200 once the store, the broker and a warmed-up worker answer."""
    call.lifecycle.store.ping()
    if not (workers := call.lifecycle.ledger.count_workers()):
        detail = "No worker is ready. A first start compiles the kernels; else run `corral worker`."
        raise HTTPException(503, detail, RETRY_SOON)
    return Health(workers=workers)


@router.get("/metrics", response_class=PlainTextResponse)
def metrics(call: CallDep) -> Response:
    """In Prometheus's text format."""
    text = call.request.app.state.metrics.text_for(call.holder)
    return Response(text, media_type=CONTENT_TYPE_PLAIN_0_0_4)
