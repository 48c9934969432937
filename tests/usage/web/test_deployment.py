"""A glider piloted from the page: by mouse, by touch and by keyboard alone."""

import gzip
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support import seas
from tests.support.pilot import TABLET
from tests.support.stack import WAIT, wait_for

SLOCUM = ("goto_l10.ma", "drift_10.ma")
FEW_GLIDERS = {f"inputs:earth:{plan}": {"particles": 200} for plan in ("loiter-plan", "route-plan")}
KEY_TOWARD = """node => {
    const place = document.activeElement.compareDocumentPosition(node);
    return place && (place & Node.DOCUMENT_POSITION_FOLLOWING ? "Tab" : "Shift+Tab");
}"""
HOSTILE = "<img src=x onerror=alert(1)>"
KML = """<kml><Placemark><name>Exclusion &lt;img src=x onerror=alert(1)&gt;</name><Polygon>
<outerBoundaryIs><LinearRing><coordinates>179.9,60.1 -179.9,60.1 -179.9,60.2 179.9,60.1
</coordinates></LinearRing></outerBoundaryIs></Polygon></Placemark></kml>"""


def forecast(folder, east=0.1, lon=(2, 5, 25), lat=(39, 41, 21), days=(0, 1.5, 4), depth=None):
    currents = seas.sea(lambda x, y, t: (east + 0 * x, 0 * x), lon, lat, days=days)
    if depth:
        about = {"standard_name": "sea_floor_depth_below_geoid", "units": "m"}
        currents["deptho"] = (("lat", "lon"), np.full((lat[2], lon[2]), depth), about)
    return seas.write(currents, folder)


def dialog(clock, latitude, longitude, vehicle="unit_1"):
    return (
        f"Vehicle Name: {vehicle}\nCurr Time: Sun Mar  1 {clock}:00 2020 MT: 100\n"
        f"GPS Location:  {latitude} N {longitude} E measured 0.000 secs ago\n"
        "   sensor:m_water_vx(m/s)=0.15 1.0 secs ago\n   sensor:m_water_vy(m/s)=0.02 1.0 secs ago\n"
    )


def served_files(api, job, names, body=None, **query):
    method = "POST" if body else "GET"
    replies = (api.request(method, f"{job}/results/{n}", json=body, params=query) for n in names)
    return {name: reply.raise_for_status().text for name, reply in zip(names, replies, strict=True)}


def track_of(pilot):
    return re.search(r"track=(\w+)", pilot.page.url)[1]


def test_a_deployment_from_a_dropped_forecast_to_a_new_plan(visit, api, tmp_path):
    pilot = visit(**FEW_GLIDERS)
    pilot.drop_forecast("monday.nc", forecast(tmp_path, depth=900.0))
    pilot.button("Stay here").click()
    expect(pilot["#placing"]).to_be_visible()
    pilot.page.mouse.click(*pilot.pixel_of(3.5, 40))
    job = pilot.submit()
    assert pilot.files() == served_files(api, job, SLOCUM)
    assert pilot.actions() == 5
    area = api.summary(job)["inputs"]["stay_in"]
    assert area["center"] == pytest.approx([3.5, 40], abs=0.01)
    assert area["radius"] == "25km"

    # A fleet's logs must not leave the launch's orders standing as if they were the next.
    pilot.drop("fleet.log", dialog("06:00", 4000, 335) + dialog("06:00", 4000, 336, "other"))
    expect(pilot["#orders .error"]).to_contain_text("These logs hold 2 vehicles")
    expect(pilot["#send"]).to_have_count(0)
    pilot.actions()

    logs = [dialog("06:00", "4000.000", "335.000"), dialog("12:00", "4001.000", "344.000")]
    for name, log, clock in (
        ("unit_1.log", logs[0], "06:00"),
        ("unit_1.gz", gzip.compress(logs[1].encode()), "12:00"),
    ):
        pilot.drop(name, log)
        expect(pilot[".order"]).to_contain_text(f"Fix of unit_1, 2020-03-01 {clock} UTC")
        files = pilot.files()
        assert pilot.actions() == 2
    # The logs came one at a time, and the orders are those for both together.
    both = api.post("/tracks", files={"files": "\n".join(logs)}, headers=WAIT).json()
    body = {"track": both["id"]}
    advice = api.post(f"{job}/advice", json=body).json()
    orders = re.compile("# WARNING.*?(?=^<)", re.DOTALL | re.MULTILINE)
    for name, text in served_files(api, job, SLOCUM, body).items():
        assert orders.sub("", files[name]) == orders.sub("", text)
    assert advice["action"] == "fly"
    expect(pilot[".headline"]).to_contain_text(f"Fly {round(advice['heading']):03}° true")
    expect(pilot[".chance"]).to_contain_text(f"{int(1000 * advice['stay_probability']) / 10:.1f}%")
    for warning in (*api.summary(job)["warnings"], "magnetic north", "which is past"):
        expect(pilot[".order"]).to_contain_text(warning.replace("`", ""))
    api.delete(f"/tracks/{both['id']}")

    pilot.drop("01230000.sbd", b"dbd_label: \0")
    expect(pilot["#orders .error"]).to_contain_text("nor a log")

    # Neither a log that cannot be used, nor another area, leaves the last orders standing.
    for log, cause in (
        ("static", "No fixes were found"),
        (dialog("18:00", 4001, 344, "other"), "several vehicles"),
        (logs[0], "no fix after 2020-03-01 12:00"),
    ):
        pilot.drop("next.log", log)
        expect(pilot["#orders .error"]).to_contain_text(cause)
        expect(pilot["#send, .headline, path.heading"]).to_have_count(0)
    pilot.page.reload()
    expect(pilot["#orders .error"]).to_contain_text(cause)
    pilot.button("Go back to the fix of 2020-03-01 12:00 UTC").click()
    x, y = pilot.pixel_of(area["center"][0], area["center"][1] + 25 / 111.195)
    pilot.page.mouse.click(x, y - 8)  # near its outline is enough
    pilot.page.get_by_label("Radius", exact=True).press("ArrowRight")
    expect(pilot["#replan"]).to_contain_text("Changed: area to stay in")
    expect(pilot["#send, .headline, path.heading"]).to_have_count(0)
    pilot.button("Put back the plan's places").click()
    assert pilot.files() == files

    pilot.drop_forecast("tuesday.nc", forecast(tmp_path, east=0.12))
    pilot.page.reload()
    expect(pilot["#replan"]).to_contain_text("made on monday.nc")
    expect(pilot["#other-currents"]).to_be_visible()
    assert pilot.files() == files
    relief = visit(pilot.page.url)
    assert relief.files() == files
    expect(relief["#flow option:checked"]).to_contain_text("monday.nc")
    relief.context.close()

    pilot.actions()
    again = pilot.submit(pilot.button("Plan again from the last fix").click)
    assert pilot.actions() == 1
    inputs = api.summary(again)["inputs"]
    assert (
        inputs["flow"]["id"]
        == pilot["#flow"].input_value()
        != api.summary(job)["inputs"]["flow"]["id"]
    )
    assert inputs["flow"]["bathymetry"] == api.summary(job)["inputs"]["flow"]["id"]
    assert (inputs["start"], inputs["stay_in"]) == ("2020-03-01T12:00:00Z", area)
    assert inputs["release"] == pytest.approx([3 + 44 / 60, 40 + 1 / 60])
    assert pilot.files() == served_files(api, again, SLOCUM, {"track": track_of(pilot)})
    pilot.page.go_back()
    expect(pilot[".order"]).to_contain_text("A newer plan has this name")

    # Logs for a check of the forecast leave the plan's own track as it was.
    pilot.button("Ask").click()
    pilot.button("How good is this forecast?").click()
    expect(pilot["#track-label"]).to_have_text("Track")
    pilot.drop("other.log", dialog("18:00", 4001, 344, "other"))
    expect(pilot["#track-facts"]).to_contain_text(re.compile("Track: other.*magnetic north"))
    pilot.page.evaluate("id => location.hash = `job=${id}`", job.rpartition("/")[2])
    expect(pilot[".order"]).to_contain_text("Fix of unit_1, 2020-03-01 12:00 UTC")


def test_refusals_speak_to_the_pilot(visit, api, served, tmp_path):
    job = api.run(
        "loiter-plan",
        flow=api.flow(forecast(tmp_path)),
        stay_in={"kind": "circle", "center": [3.5, 40], "radius": "25km"},
        keep_out=[{"kind": "circle", "center": [3.65, 40], "radius": "4km"}],
        particles=200,
    )
    pilot = visit(f"{served.url}/#job={job.rpartition('/')[2]}&track={'0' * 32}")
    expect(pilot["#orders .error"]).to_contain_text("Their track is gone")
    pilot.drop("unit_1.log", dialog("06:00", "4000.000", "339.000"))
    refusal = pilot[".headline + .error"]
    expect(refusal).to_contain_text("is outside the plan's waters.")
    expect(refusal).to_be_in_viewport()

    pilot.button("Library").click()
    pilot["#tracks-options summary"].click()
    pilot.field("Units").fill("cm/s")
    pilot.drop("unit_1.log", dialog("12:00", "4000.000", "330.000"))
    expect(pilot["#orders .error"]).to_contain_text("would rescale the fixes so far")


def test_a_route_across_180_by_touch(visit, api, tmp_path):
    pilot = visit(device=TABLET, **FEW_GLIDERS)
    touch = pilot.page.touchscreen
    pilot.drop_forecast("bering.nc", forecast(tmp_path, lon=(179, 181, 21), lat=(59.6, 60.4, 17)))
    pilot.button("Go there").tap()
    for role, x in (("Launch point", 179.85), ("Destination", 180.1), (None, 180.3)):
        if not role:
            pilot.button("Destination: point").tap()
        expect(pilot["#instruction"]).to_contain_text(role or "Destination")
        touch.tap(*pilot.pixel_of(x, 60))
    screen = pilot.context.new_cdp_session(pilot.page)
    for kind, y in (("Start", 60), ("Move", 59.99), ("Move", 59.97), ("End", None)):
        points = [dict(zip("xy", pilot.pixel_of(180.3, y), strict=True))] if y else []
        screen.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": points})
    pilot.drop("zones.kml", KML)
    pilot.button("Add to the chart").tap()
    expect(pilot["#places"]).to_contain_text(f"Keep out: Exclusion {HOSTILE}")
    pilot.button("No surfacing: polygon").tap()
    for corner in ((180, 60.12), (180.08, 60.12), (180.08, 60.16)):
        touch.tap(*pilot.pixel_of(*corner))
    pilot["#ask"].evaluate("tab => tab.scrollTo(0, 0)")
    expect(pilot["#run"]).to_be_in_viewport(ratio=1)
    pilot["#run"].tap()
    expect(pilot["#input-error"]).to_contain_text("Finish the shape")
    pilot.button("Done").tap()
    for target in pilot["button:visible, select:visible, .handle"].all():
        assert target.bounding_box()["height"] >= 44
    pilot.field("Glider").select_option("seaglider")
    expect(pilot.field("Speed")).to_have_attribute("placeholder", "0.23m/s")
    job = pilot.submit(pilot["#run"].tap)

    inputs = api.summary(job)["inputs"]
    assert inputs["vehicle"]["speed"] == "0.23m/s"
    way = [x for point in (inputs["release"], *inputs["destinations"]) for x in point]
    assert way == pytest.approx([179.85, 60, -179.9, 60, -179.7, 59.97], abs=0.005)
    assert len(inputs["keep_out"]) == len(inputs["no_surfacing"]) == 1
    names = ("targets", "cmdfile")
    assert pilot.files(pilot["#send"].tap) == served_files(api, job, names)
    route = pilot["path.route"].bounding_box()
    assert route["x"] == pytest.approx(pilot.pixel_of(179.85, 60)[0], abs=4)
    assert pilot.pixel_of(180.1, 60)[0] < route["x"] + route["width"] < pilot.pixel_of(180.5, 60)[0]

    # A new plan leaves out the destination that has been visited.
    fixes = "time,lon,lat\n2020-03-01T00:00Z,179.85,60\n2020-03-01T12:00Z,-179.9,60\n"
    pilot.drop("fixes.csv", fixes)
    expect(pilot[".order"]).to_contain_text("destination 1,")
    pilot.field("Number of the next dive").fill("57")
    expect(pilot[".order"]).to_be_visible()
    body = {"track": track_of(pilot)}
    assert pilot.files(pilot["#send"].tap) == served_files(api, job, names, body, dive=57)
    # The advice and both files give this warning.
    expect(pilot[".order .warning"].filter(has_text="Nothing was learnt")).to_have_count(1)
    again = pilot.submit(pilot.button("Plan again from the last fix").tap)
    assert api.summary(again)["inputs"]["destinations"] == inputs["destinations"][1:]
    expect(pilot["#send"]).to_be_visible()


def test_a_plan_and_typed_fixes_by_keyboard_alone(visit, api, tmp_path):
    pilot = visit(flow=api.flow(forecast(tmp_path, lon=(-32, -29, 25)))["id"], **FEW_GLIDERS)
    keys = pilot.page.keyboard

    def go_to(target, *presses, text=""):
        for _ in range(60):
            if not (key := target.locator("visible=true").evaluate(KEY_TOWARD)):
                break
            keys.press(key)
        assert not key, "Tab does not reach it"
        if text:
            keys.insert_text(text)
        for key in presses:
            keys.press(key)

    def give_fix(position, time, heading=None):
        go_to(pilot["#fix [name=position]"], text=position)
        go_to(pilot["#fix [name=time]"], text=time)
        if heading:
            go_to(pilot["#fix [name=heading]"], text=heading)
        keys.press("Enter")

    go_to(pilot.button("Stay here"), "Enter")
    go_to(pilot["#position"], "Enter", text="40°00'N 30°30'W")
    expect(pilot["#places"]).to_contain_text("25 km around 40°00.00'N 30°30.00'W")
    go_to(pilot.button("Keep out: circle"), "Enter")
    expect(pilot["#position"]).to_be_focused()
    go_to(pilot["#map"], "ArrowUp")
    wait_for(lambda: pilot.pixel_of(-30.5, 40)[1] > 395)
    keys.press("Enter")
    go_to(pilot.page.get_by_label("Radius", exact=True), "ArrowLeft")
    go_to(pilot["#job-name"], text=HOSTILE)
    job = pilot.submit(lambda: keys.press("Enter"))
    expect(pilot["#job h2"]).to_have_text(HOSTILE)
    (hazard,) = api.summary(job)["inputs"]["keep_out"]
    assert hazard["center"][1] > 40.1
    assert float(hazard["radius"].removesuffix("km")) < 5

    go_to(pilot["#typing summary"], "Enter")
    give_fix("4000.000N 03030.000W", "2020-03-01 00:00")
    expect(pilot[".order"]).to_contain_text("Fix of vehicle, 2020-03-01 00:00")
    give_fix("4000.000N 03027.000W", "2020-03-01 06:00", "drift")
    # It drifted at 0.197 m/s, in a forecast of 0.1. Part of that miss is put down to chance.
    expect(pilot[".order"]).to_contain_text(re.compile(r"0\.0[5-9]\d? m/s toward 090°, from 1 leg"))
    fixes = [
        {"time": "2020-03-01T00:00:00Z", "x": -30.5, "y": 40, "heading": None},
        {"time": "2020-03-01T06:00:00Z", "x": -30.45, "y": 40},
    ]
    files = pilot.files(lambda: go_to(pilot["#send"], "Enter"))
    assert files == served_files(api, job, SLOCUM, {"fixes": fixes})
    # With its hemisphere mistyped, a fix must not bring up the orders of the one before.
    give_fix("4000.000N 03024.000E", "2020-03-01 12:00")
    expect(pilot["#orders .error"]).to_contain_text("That fix was not taken")
    expect(pilot["#send"]).to_have_count(0)
    go_to(pilot["#undo-fix"], "Enter")
    expect(pilot[".order"]).to_contain_text("Fix of vehicle, 2020-03-01 00:00")


def test_a_launch_that_is_put_off_by_the_clock(visit, api, tmp_path):
    pilot = visit(**FEW_GLIDERS)
    pilot.page.clock.set_fixed_time("2020-03-01T06:20:00Z")
    pilot.drop_forecast("sunday.nc", forecast(tmp_path))
    pilot.button("Stay here").click()
    pilot.type_position("40N 3.5E")
    assert api.summary(pilot.submit())["start"] == "2020-03-01T06:00:00Z"
    pilot.page.clock.set_fixed_time("2020-03-02T06:20:00Z")
    pilot.drop_forecast("monday.nc", forecast(tmp_path, east=0.01, days=(1, 2.5, 4), depth=8.0))
    again = pilot.submit(pilot.button("Plan again").click)
    assert api.summary(again)["start"] == "2020-03-02T06:00:00Z"

    # The advice is to drift, in water that is too shallow for it.
    expect(pilot[".headline"]).to_contain_text("Fly to HOLD")
    expect(pilot["path.legs"]).to_be_attached()
    expect(pilot["path.next"]).to_have_count(0)
    expect(pilot[".order dl"]).not_to_contain_text("Surfaces")

    pilot.drop("far.csv", "time,lon,lat\n2020-03-02 06:10,40,3.5\n")
    expect(pilot[".order .error"]).to_be_visible()
    pilot.button("Back to the launch").click()
    # It has no box while it is being drawn again.
    wait_for(lambda: (box := pilot["path.stay_in"].last.bounding_box()) and box["width"] > 200)

    # In local time, by mistake.
    pilot.drop("fix.csv", "time,lon,lat\n2020-03-02 08:20,3.5,40\n")
    expect(pilot[".order"]).to_contain_text("in the future: it is now 2020-03-02 06:20 UTC")
