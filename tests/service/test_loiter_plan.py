import json
import re
from datetime import UTC, datetime, timedelta
from xml.etree import ElementTree

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from service.export.geometries import area_geometry
from service.geometry import SPHERE
from service.gliders.orders import degrees_minutes
from tests.support import seas

START = datetime(2020, 3, 1, tzinfo=UTC)
# Given beyond 180 in the data, and as negative longitudes in the spec.
CENTER, RADIUS, LEG_SECONDS, LEGS = np.array([-70.0, -40.0]), 15e3, 43200, 6
CURRENT = np.array([0.09, -0.05])
METRES = seas.METRES_PER_DEGREE * np.array([np.cos(np.radians(40)), 1])


@pytest.fixture(scope="module")
def inputs(api, tmp_path_factory):
    currents = seas.sea(
        lambda x, y, t: (CURRENT[0] + 0 * x, CURRENT[1] + 0 * x), (288, 292, 17), (-42, -38, 17)
    )
    return {
        "flow": api.flow(seas.write(currents, tmp_path_factory.mktemp("stream"))),
        "duration": "3d",
        "stay_in": {"kind": "circle", "center": CENTER.tolist(), "radius": "15km"},
        "release": CENTER.tolist(),
        "vehicle": {"speed": "0.2m/s", "surfacing_interval": "12h"},
        "noise": {"diffusivity": 60},
        "stay_probability": 0.85,
        "seed": 1,
    }


@pytest.fixture(scope="module")
def job(api, inputs):
    return api.run("loiter-plan", **inputs)


def ask(api, job, point, leg=0, route="advice"):
    time = (START + timedelta(seconds=leg * LEG_SECONDS)).isoformat()
    return api.get(f"{job}/{route}", params={"x": point[0], "y": point[1], "time": time})


def from_degrees_minutes(text):
    whole, minutes = divmod(abs(float(text)), 100)
    assert minutes < 60
    return np.copysign(whole + minutes / 60, float(text))


def test_gliders_flown_by_advice_alone_keep_the_promise(api, job):
    """With an integrator of the test's own, in metres east and north of the centre."""
    random, gliders, steps = np.random.default_rng(5), 200, 500
    at_launch = ask(api, job, CENTER).json()
    stayed = flown = legs = 0
    for _ in range(gliders):
        place = np.zeros(2)
        for leg in range(LEGS):
            advice = ask(api, job, CENTER + place / METRES, leg).json() if leg else at_launch
            angle, flies = np.radians(advice["heading"] or 0), advice["action"] == "fly"
            velocity = CURRENT + 0.2 * flies * np.array([np.sin(angle), np.cos(angle)])
            dt = LEG_SECONDS / steps
            path = place + np.cumsum(random.normal(velocity * dt, np.sqrt(120 * dt), (steps, 2)), 0)
            place, flown, legs = path[-1], flown + flies, legs + 1
            if np.linalg.norm(path, axis=1).max() > RADIUS:
                break
        else:
            stayed += 1
    promised = api.summary(job)["strategies"]["optimal"]
    chance = promised["stay_probability"]
    # Above the target, since that must hold from later fixes too.
    assert 0.85 <= chance < 0.92
    assert stayed / gliders == pytest.approx(chance, abs=3 * np.sqrt(0.85 * 0.15 / gliders))
    assert flown / legs == pytest.approx(promised["duty"], abs=0.025)
    assert at_launch["stay_probability"] == pytest.approx(chance, abs=0.025)


def test_a_waypoint_lies_along_the_heading_in_either_longitude_convention(api, job):
    place = CENTER + np.array([8e3, -5e3]) / METRES
    advice = ask(api, job, place, 1).json()
    assert (advice["action"], advice["inside"], advice["warnings"]) == ("fly", True, [])
    assert ask(api, job, place + np.array([360, 0]), 1).json()["heading"] == advice["heading"]
    assert 270 < advice["heading"] < 330
    angle = np.radians(advice["heading"])
    flight = 0.2 * LEG_SECONDS * np.array([np.sin(angle), np.cos(angle)])
    np.testing.assert_allclose((advice["waypoint"] - place) * METRES, flight, atol=20)
    over_ground = (advice["expected_position"] - place) * METRES
    np.testing.assert_allclose(over_ground, flight + CURRENT * LEG_SECONDS, atol=20)


@pytest.mark.parametrize("km_north", [15.5, 200])
def test_a_glider_outside_is_sent_back(api, job, km_north):
    advice = ask(api, job, CENTER + np.array([0, 1e3 * km_north]) / METRES).json()
    assert (advice["action"], advice["inside"], advice["stay_probability"]) == ("fly", False, 0)
    assert advice["heading"] == pytest.approx(180, abs=10)
    assert advice["warnings"]


def test_questions_without_an_answer_are_refused(api, job):
    late = ask(api, job, CENTER, LEGS + 1)
    assert late.status_code == 422
    assert "2020-03-04" in late.json()["detail"]
    assert ask(api, job, (0, 91)).status_code == 422
    assert ask(api, job, (0, 0), route="results/targets").status_code == 422
    assert api.get(f"{job}/results/targets?x=-70").status_code == 422
    assert ask(api, api.run("trajectories"), CENTER).status_code == 404


@pytest.mark.parametrize(
    ("change", "field"),
    [
        ({"flow": {"kind": "double_gyre"}}, "flow"),
        ({"stay_in": None}, "stay_in"),
        ({"duration": "31d"}, "duration"),
        ({"duration": "-1d", "start": "2020-03-05"}, "duration"),
        ({"release": [-69, -40]}, "release"),
        ({"keep_out": [{"kind": "box", "x": [-70.01, -69.99]}]}, "release"),
        ({"keep_out": [{"kind": "circle", "center": [0, 0], "radius": 3}]}, "keep_out.0.radius"),
        ({"vehicle": {"speed": 0.25}}, "vehicle.speed"),
        ({"vehicle": {"surfacing_interval": "1min"}}, "vehicle.surfacing_interval"),
        ({"noise": {"diffusivity": 0}}, "noise"),
        ({"noise": {"diffusivity": 1, "velocity_error": "1cm/s"}}, "noise"),
        ({"stay_probability": 0.99999}, "stay_probability"),
        ({"control": {"kind": "corral"}}, "control"),
    ],
)
def test_bad_inputs_name_their_field(api, inputs, change, field):
    reply = api.execute("loiter-plan", inputs | change)
    assert reply.status_code == 422
    assert reply.json()["errors"][0]["field"] == field


def test_both_mission_files_hold_the_legs_to_fly(api, job):
    fix = CENTER + np.array([9e3, -5e3]) / METRES
    slocum = ask(api, job, fix, 1, "results/goto_l10.ma").text
    assert slocum.startswith("behavior_name=goto_list\n")
    assert "b_arg: num_legs_to_run(nodim) -1\n" in slocum
    rows = slocum.partition("<start:waypoints>\n")[2].partition("<end:waypoints>")[0].splitlines()
    read = [[from_degrees_minutes(word) for word in row.partition("#")[0].split()] for row in rows]
    assert f"b_arg: num_waypoints(nodim) {len(rows)}\n" in slocum
    assert "DRIFT" not in str(rows)
    expected = np.array(read)
    planned = ask(api, job, fix, 1).json()["expected_position"]
    np.testing.assert_allclose(expected[0], planned, atol=1e-5)
    assert np.linalg.norm((expected[-1] - CENTER) * METRES) < RADIUS / 3

    lines = ask(api, job, fix, 1, "results/targets").text.splitlines()
    pattern = re.compile(r"(\w+) lat=(\S+) lon=(\S+) radius=\d+ goto=(\w+)")
    names, lat, lon, following = zip(
        *(pattern.fullmatch(line).groups() for line in lines if not line.startswith("/")),
        strict=True,
    )
    assert following == (*names[1:], names[-1])
    read = np.vectorize(from_degrees_minutes)(np.transpose([lon, lat]))
    np.testing.assert_allclose(read, expected, atol=1e-5)


@pytest.mark.parametrize("route", ["advice", "results/targets"])
@pytest.mark.parametrize(
    ("fix", "slip"),
    [
        ((70, -40), "sign of the longitude"),
        ((-70, 40), "sign of the latitude"),
        ((-40, -70), "first"),
    ],
)
def test_a_slip_in_a_fix_is_named_with_the_distance(api, job, route, fix, slip):
    text = ask(api, job, fix, route=route).text
    assert slip in text
    assert "[-70, -40] would fit" in text
    assert f"{(SPHERE.inv(*fix, *CENTER)[2] - RADIUS) / 1e3:,.0f} km" in text


@pytest.mark.parametrize(
    ("change", "slip"),
    [
        ({"release": [70, -40]}, "sign of the longitude"),
        ({"stay_in": {"kind": "circle", "center": [-40, -70], "radius": "9km"}}, "given first"),
        ({"stay_in": {"kind": "box", "x": [-71, -70], "y": [40, 41]}}, "sign of the latitude"),
    ],
)
def test_a_slip_in_the_area_or_the_launch_is_named(api, inputs, change, slip):
    reply = api.execute("loiter-plan", inputs | change)
    assert reply.status_code == 422
    assert slip in reply.text
    assert " km from " in reply.text


def test_the_maps_agree_and_every_listed_format_is_served(api, job):
    features = api.get(f"{job}/results/briefing.geojson").json()["features"]
    kml = ElementTree.fromstring(api.get(f"{job}/results/briefing.kml").content)
    places = kml.findall(".//{http://www.opengis.net/kml/2.2}Placemark")
    assert {"stay_in", "launch", "waypoint", "track"} <= {f["properties"]["kind"] for f in features}
    for feature, place in zip(features, places, strict=True):
        written = [pair.split(",") for pair in place.findtext(".//{*}coordinates").split()]
        geometry = shapely.from_geojson(json.dumps(feature["geometry"]))
        np.testing.assert_allclose(np.double(written), shapely.get_coordinates(geometry), 0, 1e-6)
    results = api.get(f"{job}/results").json()
    for name in ("briefing", "stay_probability", "waypoints", "tracks"):
        assert all(api.get(url).status_code == 200 for url in results[name]["formats"].values())
    assert api.get(results["all"]["href"]).status_code == 200


def test_an_area_across_180_is_cut_there():
    cut = shapely.geometry.shape(area_geometry(shapely.box(179, 0, 182, 1), geographic=True))
    assert [part.bounds for part in cut.geoms] == [(179, 0, 180, 1), (-180, 0, -178, 1)]
    assert all(part.exterior.is_ccw for part in cut.geoms)


@pytest.mark.parametrize(
    ("degrees", "text"),
    [(-70.671183, "-7040.271"), (41.9999999, "4200.000"), (-0.05, "-003.000"), (-1e-9, "000.000")],
)
def test_coordinates_are_written_as_the_vendors_do(degrees, text):
    assert degrees_minutes(degrees) == text


@given(st.floats(-180, 180))
def test_a_written_coordinate_reads_back(degrees):
    assert from_degrees_minutes(degrees_minutes(degrees)) == pytest.approx(degrees, abs=1e-5)


def test_a_plan_for_white_noise_answers_a_history_and_notices_a_lasting_error(api, job):
    places = CENTER + np.outer(range(5), [0, 1]) * 2e3 / METRES
    # By the forecast it would have gone south-west, and it goes north.
    fixes = [
        {"time": (START + timedelta(hours=12 * n)).isoformat(), "x": x, "y": y, "heading": 240}
        for n, (x, y) in enumerate(places)
    ]
    advice = api.post(f"{job}/advice", json={"fixes": fixes}).json()
    plain = ask(api, job, places[-1], 4).json()
    assert advice | plain | {"warnings": advice["warnings"]} == advice
    assert advice["ellipse"]["semi_major"] == pytest.approx(
        2.448 * np.sqrt(120 * 43200) / 1e3, 0.01
    )
    assert "white noise does not allow for" in advice["warnings"][-1]
