import base64
import shutil

import pytest
import xarray as xr
from playwright.sync_api import expect, sync_playwright

from tests.support import seas
from tests.support.stack import Served

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
HOSTILE_NAME = "<img src=x onerror=alert(1)>.nc"
DROP = """([name, content]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([Uint8Array.from(atob(content), c => c.charCodeAt())], name));
    document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
}"""

needs_chromium = pytest.mark.skipif(not CHROMIUM, reason="Chromium is not installed")
expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=["--disable-quic"])


@pytest.fixture
def page(browser):
    """Fails the test if a script throws, or if anything is asked of another host."""
    faults = []

    def refuse(route):
        faults.append(route.request.url)
        route.abort()

    with browser.new_context(viewport={"width": 1366, "height": 900}) as context:
        context.set_default_timeout(60_000)
        context.route(lambda url: "://127.0.0.1:" not in url, refuse)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error))
        yield page
    assert not faults


def drop(page, name, content):
    expect(page.locator("main")).to_be_visible()
    page.evaluate(DROP, [name, base64.b64encode(content).decode()])


def gesture(page, *shares):
    """A click or a drag, through places given as shares of the map from its bottom left."""
    page.locator("#map").scroll_into_view_if_needed()
    box = page.locator("#map").bounding_box()
    for index, (across, up) in enumerate(shares):
        page.mouse.move(box["x"] + across * box["width"], box["y"] + (1 - up) * box["height"])
        if index == 0:
            page.mouse.down()
    page.mouse.up()


def run(page):
    with page.expect_response("**/execution") as reply:
        page.get_by_role("button", name="Run").click()
    return reply.value.json().get("jobID")


def test_only_a_browser_gets_the_page(api):
    html = {"Accept": "text/html,*/*;q=0.8"}
    assert api.get("/").json()["title"] == api.get("/?f=json", headers=html).json()["title"]
    assert api.get("/", headers=html).text.startswith("<!doctype html>")


@needs_chromium
def test_from_a_dropped_file_to_a_download(page, served, api, tmp_path):
    page.goto(served.url)
    drop(page, HOSTILE_NAME, b"")
    expect(page.locator("#upload-error")).to_contain_text(f"{HOSTILE_NAME} is empty")
    drop(page, HOSTILE_NAME, seas.write(seas.sea(seas.eddies((3, 40))), tmp_path).read_bytes())
    expect(page.locator("#dataset option:checked")).to_contain_text(HOSTILE_NAME)
    expect(page.locator("#quicklook")).to_be_visible()

    page.locator("#process").select_option("escape-time")
    gesture(page, (0.3, 0.6), (0.3, 0.7))
    page.get_by_role("button", name="Release point").click()
    gesture(page, (0.32, 0.58))
    expect(page.locator("#marks > *")).to_have_count(2)
    page.get_by_label("Max duration").fill("10")
    assert run(page) is None
    expect(page.get_by_label("Max duration")).to_have_attribute("aria-invalid", "true")
    page.get_by_label("Max duration").fill("10d")
    page.get_by_label("Particles").fill("50")
    inputs = api.summary(api.finish(f"/jobs/{run(page)}"))["inputs"]
    assert inputs["release"] == pytest.approx([3.2, 40.8], abs=0.03)
    assert inputs["stay_in"]["center"] == pytest.approx([3, 41], abs=0.03)
    assert float(inputs["stay_in"]["radius"].removesuffix("km")) == pytest.approx(111, abs=4)

    expect(page.locator("#result img")).not_to_have_js_property("naturalWidth", 0)
    with page.expect_download() as download:
        page.get_by_role("button", name="Download NetCDF").click()
    assert xr.load_dataset(download.value.path(), engine="netcdf4")["times"].size == 50


@needs_chromium
def test_each_form_holds_its_example_and_a_job_can_be_cancelled(page, served, api):
    page.goto(served.url)
    page.locator("#dataset").select_option("")
    for process in api.get("/processes").json()["processes"]:
        example = api.get(f"/processes/{process['id']}").json()["example"]["inputs"]
        page.locator("#process").select_option(process["id"])
        if example.get("flow", {}).get("kind") != "dataset":
            # Spoilt by one bad input, so that the form is sent but nothing is computed.
            page.locator('[data-path="step"], [data-path="cells"]').evaluate("e => e.value = 'x'")
            with page.expect_response("**/execution") as reply:
                page.get_by_role("button", name="Run").click()
            assert example.items() <= reply.value.request.post_data_json["inputs"].items()
    page.locator("#process").select_option("escape-time")
    page.locator('[data-path="noise.sigma"]').fill("0.01")
    row = page.locator(f'li[data-job="{(job := run(page))}"]')
    expect(row).to_have_attribute("data-status", "running")
    row.get_by_role("button", name="Cancel").click()
    expect(row).to_have_attribute("data-status", "dismissed")
    assert api.get(f"/jobs/{job}").json()["status"] == "dismissed"


@needs_chromium
def test_with_keys_the_page_asks_for_one_and_the_reference_loads(page, tmp_path):
    with Served(tmp_path, workers=1, api_keys="pilot:secret") as keyed:
        page.goto(keyed.url)
        page.locator("#key").fill("wrong")
        page.keyboard.press("Enter")
        expect(page.locator("#trouble")).to_contain_text("not known")
        page.locator("#key").fill("secret")
        page.keyboard.press("Enter")
        page.get_by_role("button", name="Use the sample sea").click()
        expect(page.locator("#quicklook")).to_be_visible()
        expect(page.locator("#facts")).to_contain_text("Synthetic")
        page.get_by_role("link", name="API reference").click()
        expect(page.get_by_text("/processes/ftle/execution")).to_be_visible()
