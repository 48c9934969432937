"""What a planning tool asks of a finished loiter or route plan, at each surfacing."""

from collections.abc import AsyncIterator
from functools import lru_cache
from typing import Annotated

from fastapi import APIRouter, Depends, Query, Response
from fastapi.responses import PlainTextResponse

from api_schemas.base import Point, SpecError
from api_schemas.gliders import Advice, History, LearntAdvice
from service.export import TEXT
from service.gliders import missions
from service.gliders.advice import advise, check_fix, plan_of, read_time
from service.gliders.history import Situation, advise_on, mission_for, situation_of
from service.gliders.routes import advise_underway, lone_fix, underway
from service.http.bodies import limited_stream, parse_as
from service.http.openapi import json_body
from service.routes.common import Call, CallDep
from service.routes.places import OptionalPlace, Place
from service.routes.results import finished_job
from worker.model.plans import Plan
from worker.model.routes import RoutePlan
from worker.store.entries import Entry

_EXAMPLE = [
    {"time": "2020-03-01T00:00:00Z", "x": -30.5, "y": 30.0, "heading": 270},
    {"time": "2020-03-01T06:10:00Z", "x": -30.54, "y": 30.02},
]
_HISTORY = json_body(History, {"fixes": _EXAMPLE})


async def _body(call: CallDep) -> bytes:
    most = call.lifecycle.settings.max_body_bytes
    return b"".join([p async for p in limited_stream(call.request, most, "CORRAL_MAX_BODY_BYTES")])


Body = Annotated[bytes, Depends(_body)]


async def _in_turn(call: CallDep, _: Body) -> AsyncIterator[None]:
    """Taken once the body has arrived, so that a slow sender holds no turn."""
    async with call.turn:
        yield


COMPUTING = [Depends(_in_turn, scope="function")]

router = APIRouter(tags=["Gliders"], dependencies=COMPUTING)

Dive = Annotated[
    int | None,
    Query(
        ge=1, le=99_999, description="The number of a Seaglider's next dive, to drift on it alone"
    ),
]
Destination = Annotated[
    int | None,
    Query(ge=0, description="On a route: the one that the glider is bound for, counted from 0"),
]


@router.post("/jobs/{job_id}/advice", openapi_extra=_HISTORY)
def learn_and_advise(
    call: CallDep, job_id: str, body: Body, destination: Destination = None
) -> LearntAdvice:
    """Drift or fly at the last fix, given the forecast's error that all the fixes show."""
    plan, launch = _plan(call, job_id, destination)
    situation = _situation(call, plan, body)
    if isinstance(plan, RoutePlan):
        return advise_underway(*underway(plan, situation, destination))
    return advise_on(plan, situation, launch)


@router.get("/jobs/{job_id}/advice")
def get_advice(
    call: CallDep, job_id: str, place: Place, time: str, destination: Destination = None
) -> Advice:
    """Drift or fly, for a glider that has surfaced at this place and time. It learns nothing,
    and on a loiter plan follows `optimal`: POST the fixes to follow `adaptive`."""
    plan, launch = _plan(call, job_id, destination)
    check_fix(plan, place)
    when = read_time(plan, time)
    if isinstance(plan, RoutePlan):
        return advise_underway(*underway(plan, lone_fix(plan, when, place), destination))
    return advise(plan, when, place, launch)


def _serve_mission(file: str, layout: missions.Layout) -> None:
    path = f"/jobs/{{job_id}}/results/{file}"
    name = file.partition(".")[0]

    def reply(text: bytes) -> Response:
        saved_as = {"Content-Disposition": f'inline; filename="{file}"'}
        return Response(text, media_type=TEXT, headers=saved_as)

    @router.get(path, name=f"get_{name}", response_class=PlainTextResponse)
    def for_a_place(
        call: CallDep,
        job_id: str,
        place: OptionalPlace,
        time: str | None = None,
        dive: Dive = None,
        destination: Destination = None,
    ) -> Response:
        """A mission file: from the launch, or from `x`, `y` and `time`."""
        plan, launch = _plan(call, job_id, destination)
        if (place is None) != (time is None):
            missing = "time" if place else "x"
            raise SpecError(missing, "is missing: give x, y and time, or none for the launch")
        point = place or launch
        check_fix(plan, point)
        belief = None if place else plan.belief
        when = read_time(plan, time)
        if isinstance(plan, RoutePlan):
            plan, situation, _ = underway(plan, lone_fix(plan, when, point), destination)
            return reply(mission_for(layout, plan, situation, dive))
        return reply(missions.write_mission(layout, plan, when, point, belief, dive=dive))

    @router.post(
        path, name=f"learn_{name}", response_class=PlainTextResponse, openapi_extra=_HISTORY
    )
    def for_fixes(
        call: CallDep, job_id: str, body: Body, dive: Dive = None, destination: Destination = None
    ) -> Response:
        """A mission file, from the last fix, as the advice for these fixes has it."""
        plan, _ = _plan(call, job_id, destination)
        situation = _situation(call, plan, body)
        if isinstance(plan, RoutePlan):
            plan, situation, _ = underway(plan, situation, destination)
        return reply(mission_for(layout, plan, situation, dive))


for _file, _layout in missions.LAYOUTS.items():
    _serve_mission(_file, _layout)


def _plan(call: Call, job_id: str, destination: int | None) -> tuple[Plan, Point]:
    plan, launch = _open(finished_job(call, job_id))
    if destination is not None and not isinstance(plan, RoutePlan):
        raise SpecError("destination", "is for a route, and this is a loiter plan: leave it out")
    return plan, launch


@lru_cache(maxsize=4)
def _open(job: Entry) -> tuple[Plan, Point]:
    """The plan and its launch point. Results never change, so they can be kept open."""
    result = job.result()
    return plan_of(result), result.summary["launch"]


def _situation(call: Call, plan: Plan, body: bytes) -> Situation:
    history = parse_as(History, body, call.lifecycle.settings.max_nesting)
    return situation_of(plan, history, call.catalog)
