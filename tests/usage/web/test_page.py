"""The page's other studies, its library and its key."""

import pytest
import xarray as xr
from playwright.sync_api import expect

from tests.support import seas
from tests.support.cluster import Cluster

HOSTILE_NAME = "<img src=x onerror=alert(1)>.nc"


def offered(pilot):
    choices = pilot["#questions button:visible, #process option"]
    return set(choices.evaluate_all("all => all.map(each => each.value)")) - {""}


def ask(pilot, process):
    question = pilot[f"#questions button[value={process}]"]
    with pilot.page.expect_response(f"**/processes/{process}?*"):
        question.click() if question.count() else pilot["#process"].select_option(process)
    expect(pilot[f"#inputs[data-process={process}]"]).to_be_attached()


def test_only_a_browser_gets_the_page(api):
    html = {"Accept": "text/html,*/*;q=0.8"}
    assert api.get("/").json()["title"] == api.get("/?f=json", headers=html).json()["title"]
    page = api.get("/", headers=html)
    assert page.text.startswith("<!doctype html>")
    assert "default-src 'self';" in page.headers["content-security-policy"]


def test_a_flat_dataset_from_its_file_to_a_download_and_its_deletion(visit, api, tmp_path):
    pilot = visit(flow="double_gyre")
    pilot.drop(HOSTILE_NAME, b"")
    expect(pilot["#trouble"]).to_contain_text(f"{HOSTILE_NAME} is empty")
    pilot.drop_forecast(HOSTILE_NAME, seas.write(seas.plane(lambda x, y, t: (-y, x)), tmp_path))
    dataset = f"/datasets/{pilot['#flow'].input_value()}"
    assert offered(pilot) == set(api.get(dataset).json()["studies"])

    ask(pilot, "escape-time")
    pilot.button("Area to stay in: circle").click()
    pilot.page.mouse.click(*pilot.pixel_of(0.5, -0.25, flat=True))
    pilot.field("Radius").last.hover()
    pilot.page.mouse.down()
    pilot.page.mouse.move(*pilot.pixel_of(1.25, -0.25, flat=True), steps=2)
    pilot.page.mouse.up()
    pilot.button("Launch point: point").click()
    pilot.type_position("1.6, -0.2")
    pilot["#run"].click()
    expect(pilot["#input-error"]).to_contain_text("-0.2] must lie inside “Area to stay in”")
    pilot.field("Position").fill("0.6, -0.2")
    pilot.page.get_by_text("More inputs").click()
    pilot.field("Particles").fill("50")
    job = pilot.submit()
    inputs = api.summary(job)["inputs"]
    assert inputs["release"] == [0.6, -0.2]
    assert inputs["stay_in"]["center"] == pytest.approx([0.5, -0.25], abs=0.02)
    assert inputs["stay_in"]["radius"] == pytest.approx(0.75, abs=0.02)
    expect(pilot["path.escaped"]).to_have_count(50)
    pilot.page.get_by_text("Pictures").click()
    expect(pilot["#report img"]).not_to_have_js_property("naturalWidth", 0)
    pilot.page.get_by_text("Downloads").click()
    with pilot.page.expect_download() as download:
        pilot.button("Download NetCDF").click()
    assert xr.load_dataset(download.value.path(), engine="netcdf4")["times"].size == 50

    pilot.drop("drifter.csv", "id,time,lon,lat\nA,2020-03-01,3,40\nA,2020-03-02,3.1,40\n")
    expect(pilot["#track-facts"]).to_contain_text("Track: A, to 2020-03-02 00:00 UTC, with 2 fixes")
    pilot.button("Library").click()
    track = pilot["#tracks li"].filter(has_text="drifter.csv").get_attribute("data-id")
    for path in (dataset, f"/tracks/{track}", job):
        row = pilot[f"li[data-id='{path.rpartition('/')[2]}']"]
        row.get_by_role("button").click()
        expect(row).to_have_count(0)
    assert [api.get(path).status_code for path in (dataset, f"/tracks/{track}")] == [404, 404]
    assert api.get(job).json()["status"] == "dismissed"


def test_a_tab_keeps_its_own_places_and_its_track_through_a_reload(visit, coastal_flow):
    pilot = visit(flow=coastal_flow["id"], study="loiter-plan")
    expect(pilot["#placing"]).to_be_visible()
    pilot.button("Stay here").click()
    pilot.type_position("40N 3E")
    pilot.button("Keep out: circle").click()
    pilot.type_position("40.1N 3E")
    pilot.drop("fix.csv", "id,time,lon,lat\nB,2020-03-01,3,40\n")
    expect(pilot["#track option:checked"]).to_contain_text("Last fix of B")
    pilot.page.evaluate("localStorage['corral:places:earth'] = '[]'")  # as another tab would
    pilot.page.reload()
    expect(pilot["#places"]).to_contain_text("Keep out")
    expect(pilot["#track option:checked"]).to_contain_text("Last fix of B")


def test_each_form_on_a_model_flow_holds_its_example(visit, api):
    pilot = visit(flow="double_gyre")
    expect(pilot["#process"]).to_be_visible()
    studies = offered(pilot)
    every = {process["id"] for process in api.get("/processes").json()["processes"]}
    assert every - studies == {"loiter-plan", "route-plan", "forecast-check", "radial"}
    for process in [*sorted(studies), "radial"]:
        example = api.get(f"/processes/{process}").json()["example"]["inputs"]
        if process == "radial":
            pilot["#flow"].select_option("limit_cycle")
        ask(pilot, process)
        if example.get("flow", {}).get("kind") == "dataset":
            continue
        # Spoilt by one bad input, so that the form is sent but nothing is computed.
        spoilt = pilot['[data-path="step"], [data-path="cells"]']
        with pilot.page.expect_response("**/execution") as reply:
            spoilt.evaluate("input => { input.value = 'x'; input.form.requestSubmit(); }")
        assert example.items() <= reply.value.request.post_data_json["inputs"].items()
        expect(spoilt).to_have_attribute("aria-invalid", "true")


def test_with_keys_a_jobs_address_asks_for_one_and_a_key_can_sign_out(visit, tmp_path):
    # With no worker, the job waits until it is cancelled.
    with Cluster(tmp_path, api_keys="pilot:secret") as keyed:
        keyed.api.headers["Authorization"] = "Bearer secret"
        job = keyed.api.submit("ftle")
        pilot = visit(f"{keyed.url}/#job={job.rpartition('/')[2]}")
        pilot["#key"].fill("wrong")
        pilot["#key"].press("Enter")
        expect(pilot["#trouble"]).to_contain_text("not known")
        pilot["#key"].fill("secret")
        pilot["#key"].press("Enter")
        expect(pilot["#job progress"]).to_be_visible()
        pilot.page.reload()
        with pilot.page.expect_response(lambda answer: answer.request.method == "DELETE"):
            pilot["#job"].get_by_role("button", name="Cancel").click()
        assert keyed.api.get(job).json()["status"] == "dismissed"
        with pilot.page.expect_response(lambda answer: answer.request.method == "POST") as upload:
            pilot.drop("fixes.csv", "time,lon,lat\n2020-03-01,3,40\n")
        assert upload.value.ok
        pilot.button("Sign out").click()
        expect(pilot["#key"]).to_be_visible()
        assert pilot.page.evaluate("sessionStorage.length + localStorage.length") == 0
        pilot.page.goto(f"{keyed.url}/docs")
        expect(pilot.page.get_by_text("/processes/ftle/execution")).to_be_visible()
