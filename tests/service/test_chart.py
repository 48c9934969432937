"""The routes that a map is drawn from."""

import numpy as np
import pytest
import shapely

from service.chart.shapes import layers_of
from tests.support import seas


def swirl(x, y, t):
    return 0.2 * np.sin(np.radians(3 * x)) + 0.01 * t, 0.001 * y + 0 * x


def window(api, flow, bbox, **query):
    reply = api.get(f"/datasets/{flow['id']}/currents", params={"bbox": bbox, **query})
    found = reply.raise_for_status().json()
    x, y = (np.linspace(*found[axis], found[f"n{axis}"]) for axis in "xy")
    return found, *(axis.ravel() for axis in np.meshgrid(x, y))


def shapes(api, path, bbox):
    return api.get(path, params={"bbox": bbox}).raise_for_status().json()["shapes"]


def test_a_window_holds_the_datasets_own_nodes_in_the_views_longitudes(api, tmp_path):
    globe = seas.sea(swirl, lon=(0, 358, 180), lat=(-60, 60, 61), land=lambda x, y: x == 2)
    flow = api.flow(seas.write(globe, tmp_path))
    for west, east, nodes in ((-9, 9, 200), (171, 189, 200), (-549, -531, 200), (-100, 100, 20)):
        found, x, y = window(api, flow, f"{west},1,{east},19", time="2020-03-06", nodes=nodes)
        assert x.min() <= west < east <= x.max() and y.min() <= 1 < 19 <= y.max()
        assert max(found["nx"], found["ny"]) <= nodes
        assert found["thinned"] == (nodes == 20)
        dry = x % 360 == 2
        assert np.array_equal(found["ground"], 2 * dry)
        assert np.allclose([found["u"], found["v"]], np.where(dry, 0, swirl(x, y, 5)), atol=1e-5)
    assert np.ptp(window(api, flow, "-400,-80,400,80")[1]) == 360


def test_a_window_ends_with_the_data_and_refuses_what_it_cannot_show(api, coastal_flow):
    found, _, _ = window(api, coastal_flow, "369.9,30,380,35.1")
    assert (found["x"], found["y"]) == ([369.75, 370], [35, 35.25])
    assert window(api, coastal_flow, "20,35,30,45")[0]["u"] == []
    path = f"/datasets/{coastal_flow['id']}"
    for field, wrong in (
        *(("bbox", bbox) for bbox in ("1,2,3", "5,35,0,45", "0,nan,1,2", "0,0,1e9,1", "0,0,1,99")),
        ("time", "2031-01-01"),
        ("depth", "100"),
    ):
        reply = api.get(f"{path}/currents", params={"bbox": "0,35,10,45", field: wrong})
        assert (reply.status_code, reply.json()["errors"][0]["field"]) == (422, field)
    assert api.get(f"{path}/isobaths?bbox=0,35,10,45").status_code == 409


def test_isobaths_are_at_their_depths_and_the_land_is_fiji(api, tmp_path):
    seabed = api.flow(seas.write(seas.relief(seas.slope), tmp_path))
    isobaths = shapes(api, f"/datasets/{seabed['id']}/isobaths", "360,38,366,42")
    assert len(isobaths) >= 3
    for isobath in isobaths:
        x, y = np.concatenate(isobath["parts"]).T
        assert np.allclose(seas.slope(x - 360, y), float(isobath["name"][:-2]), atol=0.1)
    land, coast = shapes(api, "/coast", "176,-20,184,-15")
    islands = shapely.MultiPolygon([shapely.Polygon(ring) for ring in land["parts"]])
    # Viti Levu; Taveuni, east of 180; and the Koro Sea.
    places = shapely.points([(178, -17.8), (180.08, -16.8), (179.9, -17.8)])
    assert [any(shapely.contains(islands.geoms, at)) for at in places] == [True, True, False]
    assert shapely.MultiLineString(coast["parts"]).distance(places[0]) < 0.5


def test_typed_positions_and_the_shapes_of_a_file_become_places(api):
    def read(text, **more):
        return api.post("/places", json={"text": text, **more})

    assert read("41°30'N 4°15'W").json()["places"][0]["point"] == [-4.25, 41.5]
    kml = """<kml><Placemark><name>Buoy</name><Point><coordinates>3,40</coordinates></Point>
    </Placemark><Placemark><name>Cable</name><LineString><coordinates>179,0 -179,0</coordinates>
    </LineString></Placemark></kml>"""
    buoy, cable = read(kml, buffer="11.12km").json()["places"]
    assert (buoy["name"], buoy["point"], cable["from_line"]) == ("Buoy", [3, 40], True)
    west, south, east, north = shapely.Polygon(cable["region"]["coordinates"][0]).bounds
    assert (west % 360, east - west, south, north) == pytest.approx(
        (178.9, 2.2, -0.1, 0.1), abs=0.003
    )
    for wrong in ("41.6, 4.5", "<kml/>", "<kml>", "POLYGON((0 0, 1 1, 0 0))", "area.kml", "", 5):
        assert read(wrong).json()["errors"][0]["field"] == "text"


def test_a_results_layers_run_on_across_180(study):
    currents = seas.sea(lambda x, y, t: (0.5 + 0 * x, 0 * x), lon=(175, 185, 11), lat=(55, 65, 11))
    result = study("trajectories", currents, points=[[179.5, 60]] * 400, duration="2d")
    layers = layers_of(result)
    drawn = {shape.kind: np.array(shape.parts) for shape in layers.shapes}
    end = 179.5 + 0.5 * 2 * seas.DAY / (seas.METRES_PER_DEGREE / 2)
    assert np.allclose(drawn["inside"], (end, 60)) and np.allclose(drawn["start"], (179.5, 60))
    assert (np.diff(drawn["path"][..., 0]) >= 0).all()
    assert layers.notes == ["300 of 400 particles are drawn."]


GRID = {"x": [0, 2], "y": [0, 1], "nx": 41, "ny": 21}
HOLD = {"kind": "corral", "radius": 0.3}


@pytest.mark.parametrize(
    ("process", "inputs", "field", "kinds"),
    [
        ("ftle", {"grid": GRID, "frames": {"count": 2}}, "ftle", {"repelling"}),
        ("ais", {"grid": GRID, "control": HOLD}, "labels", {"corral"}),
        ("reach", {"grid": GRID, "release": [0.5, 0.5]}, "arrival_time", {"isochrone", "start"}),
        ("basins", {"grid": GRID | {"nx": 9, "ny": 5}}, "basins", {"attractor", "saddle"}),
    ],
)
def test_a_fields_layer_has_its_nodes_and_a_scale_that_fits(study, process, inputs, field, kinds):
    result = study(process, **inputs)
    layers = layers_of(result)
    first = layers.fields[0]
    assert first.name == field
    assert np.allclose(np.linspace(*first.x, first.nx), result["x"])
    assert np.allclose(np.linspace(*first.y, first.ny), result["y"])
    assert {shape.kind for shape in layers.shapes} == kinds
    if first.scale:
        values = result[field][np.isfinite(result[field])]
        assert 0.98 < np.mean((first.scale[0] <= values) & (values <= first.scale[1])) < 1
    if process == "ais":
        assert (layers.fields[1].name, layers.fields[1].scale) == ("transition", (0, 1))
    if first.frames:
        assert [shape.frame for shape in layers.shapes] == [0, 1]
