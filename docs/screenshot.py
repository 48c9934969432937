"""Retake the README's picture of the chart, on the sample sea: `python -m docs.screenshot`."""

import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import Browser, expect

from tests.support.pilot import Pilot, chromium
from tests.support.stack import Api, Served

PICTURE = Path(__file__).with_name("figures") / "chart.png"
PLAN = {
    "flow": {"kind": "dataset", "id": "sample-sea"},
    "duration": "8d",
    "stay_in": {"kind": "circle", "center": [-30.42, 30.06], "radius": "22km"},
    "keep_out": [{"kind": "circle", "center": [-30.29, 30.22], "radius": "6km"}],
    "vehicle": {"model": "slocum"},
    "seed": 1,
}
LEAST_FIXES = 6
MISS_DEGREES = (0.006, -0.003)  # of each surfacing, from where it was expected


def photograph(browser: Browser, api: Api) -> None:
    reply = api.post("/processes/loiter-plan/execution", json={"inputs": PLAN, "name": "Station 4"})
    job = api.finish(f"/jobs/{reply.json()['jobID']}")
    window = {"viewport": {"width": 1280, "height": 740}}
    address = f"{api.base_url}#job={reply.json()['jobID']}"
    pilot = Pilot(browser, address, window, moving=True)
    expect(pilot["#send"]).to_be_visible()
    pilot.drop("fixes.csv", _fixes_until_it_flies(api, job))
    expect(pilot[".order"]).to_contain_text("Fix of")
    pilot.page.evaluate("document.activeElement.blur()")
    pilot.page.wait_for_timeout(3000)  # for the currents at that time
    screen = pilot.screen()
    palette = screen.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=2)
    screen.quantize(palette=palette).save(PICTURE, optimize=True)  # dithered, so with no bands
    pilot.context.close()


def _fixes_until_it_flies(api: Api, job: str) -> str:
    """The table of a glider that does as it is advised."""
    summary = api.summary(job)
    time = summary["start"]
    x, y = summary["launch"]
    fixes = []
    while True:
        fixes.append({"time": time, "x": x, "y": y})
        advice = api.post(f"{job}/advice", json={"fixes": fixes}).raise_for_status().json()
        if len(fixes) >= LEAST_FIXES and advice["action"] == "fly":
            break
        fixes[-1]["heading"] = advice["heading"]
        time = advice["next_surfacing"]
        x, y = map(sum, zip(advice["expected_position"], MISS_DEGREES, strict=True))
    rows = (f"unit_1,{f['time']},{f['x']},{f['y']},{f.get('heading', '')}" for f in fixes)
    return "\n".join(["glider,time,lon,lat,heading", *rows]).replace("None", "drift")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, Served(Path(folder)) as served, chromium() as one:
        photograph(one, served.api)
