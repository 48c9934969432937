"""That what the chart draws is where it should be."""

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.support import seas
from tests.support.stack import wait_for

LAND = (0xD9, 0xCC, 0xAC)
# The last piece of line that any canvas was given.
RECORD_STREAKS = """() => {
    const {moveTo, lineTo} = CanvasRenderingContext2D.prototype;
    let from;
    Object.assign(CanvasRenderingContext2D.prototype, {
        moveTo(x, y) { from = [x, y]; moveTo.call(this, x, y); },
        lineTo(x, y) { window.streak = [...from, x, y]; lineTo.call(this, x, y); },
    });
}"""


def assert_edge(pilot, place, outward, is_inside):
    """A colour ends within two pixels of a place."""
    x, y = pilot.pixel_of(*place)
    spots = [(int(x + side * outward[0]), int(y + side * outward[1])) for side in (-2, 2)]
    wait_for(lambda: [is_inside(c) for c in map(pilot.screen().getpixel, spots)] == [True, False])


def test_land_currents_and_places_at_60_north_across_180(visit, api, tmp_path):
    def island(x, y):
        return (abs(x - 180) < 1.1) & (abs(y - 59) < 0.6)

    currents = seas.sea(
        lambda x, y, t: (0.3 + 0.01 * t, -0.3 + 0 * x), (174, 186, 13), (55, 61, 13), land=island
    )
    currents = currents.assign_coords(lon=currents.lon.copy(data=(currents.lon + 180) % 360 - 180))
    pilot = visit()
    pilot.drop_forecast("bering.nc", seas.write(currents, tmp_path))
    pilot["#layers summary"].click()
    pilot.field("Currents").last.uncheck()
    pilot["#layers summary"].click()
    # Land ends halfway between nodes.
    for place, outward in (
        ((178.5, 59.2), (-1, 0)),
        ((-178.5, 59.2), (1, 0)),
        ((180.4, 59.75), (0, -1)),
        ((179.4, 58.25), (0, 1)),
    ):
        assert_edge(pilot, place, outward, lambda colour: colour == LAND)

    pilot.page.mouse.move(*pilot.pixel_of(-177, 57.5))
    expect(pilot["#pointer"]).to_contain_text("0.42 m/s (0.8 kn) toward 135°")
    expect(pilot["#pointer"]).to_contain_text("'W")
    pilot["#time"].press("End")
    expect(pilot["#time-text"]).to_have_text("2020-03-31 00:00 UTC")
    expect(pilot["#pointer"]).to_contain_text("0.67 m/s (1.3 kn) toward 117°")

    # An edge is straight in longitude and latitude. On Mercator, this one would be 10 km out.
    pilot.drop("area.wkt", "POLYGON((175 56, 185 61, 185 56, 175 56))")
    pilot.button("Add to the chart").click()
    expect(pilot["path.stay_in"]).to_be_attached()
    pilot.page.reload()
    expect(pilot["path.stay_in"]).to_be_attached()
    on_edge = """(path, [x, y]) =>
        path.isPointInStroke(new DOMPoint(x, y).matrixTransform(path.getScreenCTM().inverse()))"""
    assert pilot["path.stay_in"].evaluate(on_edge, pilot.pixel_of(180, 58.5))
    pilot.page.mouse.click(*pilot.pixel_of(180, 58.5))
    pilot.field("New corner 2").press("Shift+ArrowUp")
    expect(pilot[".handle:not(.minor)"]).to_have_count(4)
    pilot.field("Corner 2").dblclick()
    expect(pilot[".handle:not(.minor)"]).to_have_count(3)

    pilot.button("Where will it drift?").click()
    for position in ("57N 179E", "57N 179W"):
        pilot.type_position(position)
    inputs = api.summary(pilot.submit())["inputs"]
    assert inputs["points"] == [[179, 57], [181, 57]]
    start = pilot[".leaflet-results-pane path.start"].last.bounding_box()
    middle = start["x"] + start["width"] / 2, start["y"] + start["height"] / 2
    assert middle == pytest.approx(pilot.pixel_of(-179, 57), abs=2)


def test_a_field_covers_its_cells_and_an_eddy_offers_a_loiter(visit, api, coastal_flow):
    grid = {"x": [2, 4], "y": [39.2, 40.8], "nx": 5, "ny": 9}
    job = api.run("ftle", flow=coastal_flow, grid=grid, duration="2d")
    pilot = visit(f"{api.base_url}#job={job.rpartition('/')[2]}")
    expect(pilot["#colour-bar"]).to_contain_text("FTLE (per day)")
    pilot["#layers summary"].click()
    pilot.field("Currents").last.uncheck()
    pilot.button("Zoom out").click()
    wait_for(lambda: pilot.pixel_of(1.75, 40)[0] > 560)
    for place, outward in (((1.75, 40.1), (-1, 0)), ((3.1, 40.9), (0, -1))):
        assert_edge(pilot, place, outward, lambda colour: colour != (0xEE, 0xF0, 0xF2))
    ftle = api.array(job, "ftle")
    for x, y, value in ((2.72, 39.48, ftle[1, 1]), (2.78, 39.52, ftle[2, 2])):
        pilot.page.mouse.move(*pilot.pixel_of(x, y))
        expect(pilot["#pointer"]).to_contain_text(f"FTLE (per day): {value:.3g}")

    pilot["#layers summary"].click()
    pilot.button("Ask").click()
    pilot.button("Where are the eddies?").click()
    pilot.field("Duration").fill("10d")
    pilot.button("Part to study: box").click()
    for corner in ("39N 1.7E", "41N 4.3E"):
        pilot.type_position(corner)
    (eddy,) = api.summary(pilot.submit())["eddies"]
    pilot.page.mouse.click(*pilot.pixel_of(3, 40))
    pilot[".leaflet-popup"].get_by_role("button", name="Loiter here").click()
    expect(pilot.button("Stay here")).to_have_attribute("aria-pressed", "true")
    pilot.field("Duration").fill("10")
    with pilot.page.expect_request("**/execution") as sent:
        pilot["#run"].click()
    assert sent.value.post_data_json["inputs"]["stay_in"] == eddy["region"]
    expect(pilot.field("Duration")).to_have_attribute("aria-invalid", "true")


def test_streaks_move_with_the_current_and_the_slider_plays(visit, api, tmp_path):
    currents = seas.sea(lambda x, y, t: (0.3 + 0 * x, 0.1 + 0 * x), (-32, -28, 5), (59, 61, 5))
    relief = seas.relief(lambda x, y: 400 * (x + 33) + 0 * y, (-33, -27, 13), (58, 62, 9))
    flow = api.flow(seas.write(currents, tmp_path), seas.write(relief, tmp_path))
    small = {"viewport": {"width": 800, "height": 500}}
    pilot = visit(flow=flow["id"], moving=True, device=small)
    expect(pilot["#colour-bar"]).to_contain_text("Current (m/s)")
    pilot.page.evaluate(RECORD_STREAKS)
    first = wait_for(lambda: pilot.page.evaluate("window.streak"))
    right, down = np.subtract(first[2:], first[:2])
    assert right > 0
    assert -down / right == pytest.approx(1 / 3)
    wait_for(lambda: pilot.page.evaluate("window.streak") != first)
    label = pilot.page.get_by_text("1000 m", exact=True).bounding_box()
    assert label["x"] + label["width"] / 2 == pytest.approx(pilot.pixel_of(-30.5, 60)[0], abs=2)
    with pilot.page.expect_request(
        lambda asked: "/currents" in asked.url and "03-01" not in asked.url
    ):
        pilot.button("Play").click()
    pilot.button("Pause").click()
    expect(pilot["#time-text"]).not_to_contain_text("03-01")
