"""A pilot at the web page, in Chromium. Where a place is on the screen is worked out here."""

import base64
import io
import json
import math
import shutil
import zipfile
from contextlib import contextmanager

from PIL import Image
from playwright.sync_api import expect, sync_playwright

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")
DESKTOP = {"viewport": {"width": 1100, "height": 700}}
TABLET = {"viewport": {"width": 768, "height": 1024}, "has_touch": True, "is_mobile": True}
_MILLISECONDS = 60_000
# This list replaces Playwright's. The browser's own toolbars would take half of its time.
_UNWANTED = """WebUIOmniboxPopup WebUIOmniboxAimPopup WebUIOmniboxFullPopup InitialWebUI
WebUIReloadButton PreloadTopChromeWebUI AimEnabled LensOverlay MediaRouter OptimizationHints
NetworkTimeServiceQuerying PaintHolding DestroyProfileOnBrowserClose"""
_FLAGS = [
    "--disable-gpu",
    f"--disable-features={','.join(_UNWANTED.split())}",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",  # no internet
    "--no-proxy-server",
]
_DROP = """files => {
    const dataTransfer = new DataTransfer();
    for (const [name, content] of files) {
        const bytes = Uint8Array.from(atob(content), c => c.charCodeAt());
        dataTransfer.items.add(new File([bytes], name));
    }
    document.body.dispatchEvent(new DragEvent("drop", {dataTransfer, bubbles: true}));
}"""
# A click or a tap, a drop, or a value entered.
_COUNT_ACTIONS = """window.actions = 0;
for (const type of ["click", "drop", "change"])
    addEventListener(type, event => window.actions += event.isTrusted || type === "drop", true);
"""

expect.set_options(timeout=_MILLISECONDS)


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=_FLAGS)


class Pilot:
    """With a browser profile of its own, which holds what is `remembered` from an earlier visit.
    `faults` gathers what scripts throw, what the page's policy blocks, and any other host's URL."""

    def __init__(self, browser, url, device=DESKTOP, moving=False, **remembered):
        self.faults = []
        motion = "no-preference" if moving else "reduce"
        self.context = browser.new_context(**device, reduced_motion=motion)
        self.context.set_default_timeout(_MILLISECONDS)
        self.context.add_init_script(_COUNT_ACTIONS)
        for name, value in remembered.items():
            self.context.add_init_script(f"localStorage['corral:{name}'] ??= '{json.dumps(value)}'")
        self.page = self.context.new_page()
        self.page.on("pageerror", lambda error: self.faults.append(error.stack))
        self.page.on(
            "console", lambda m: "Security Policy" in m.text and self.faults.append(m.text)
        )
        self.page.on("requestfailed", self._note_failure)
        self.page.on("dialog", lambda dialog: dialog.accept())
        self.page.goto(url)

    def _note_failure(self, request):
        if "://127.0.0.1:" not in request.url:
            self.faults.append(request.url)

    def __getitem__(self, selector):
        return self.page.locator(selector)

    def button(self, name):
        return self.page.get_by_role("button", name=name, exact=True)

    def field(self, label):
        return self.page.get_by_label(label, exact=True).locator("visible=true")

    def actions(self):
        """Since this was last asked."""
        return self.page.evaluate("() => [window.actions, (window.actions = 0)][0]")

    def drop(self, name, content):
        expect(self["main"]).to_be_visible()
        content = content.encode() if isinstance(content, str) else content
        self.page.evaluate(_DROP, [[name, base64.b64encode(content).decode()]])

    def drop_forecast(self, name, path):
        self.drop(name, path.read_bytes())
        expect(self["#flow option:checked"]).to_contain_text(name)

    def type_position(self, text):
        self["#position"].fill(text)
        self["#position"].press("Enter")
        expect(self["#position"]).to_have_value("")

    def submit(self, press=None):
        """Gives the path of the job, once the page shows its result."""
        with self.page.expect_response("**/execution") as reply:
            (press or self["#run"].click)()
        assert reply.value.status == 201, reply.value.text()
        expect(self["#job h2"]).to_be_visible()
        job = reply.value.json()["jobID"]
        self.page.wait_for_function("id => location.hash.includes(id)", arg=job)
        expect(self["#report summary, #job .error"].first).to_be_visible()
        expect(self["#job .error"]).to_have_count(0)
        return f"/jobs/{job}"

    def files(self, press=None):
        """The text of each file in the zip that the orders' button gives."""
        with self.page.expect_download() as download:
            (press or self["#send"].click)()
        with zipfile.ZipFile(download.value.path()) as archive:
            return {name: archive.read(name).decode() for name in archive.namelist()}

    def pixel_of(self, x, y, flat=False):
        """By Mercator's formula, from the centre and the zoom that the page keeps for a reload."""
        view = json.loads(self.page.evaluate("localStorage['corral:view']"))
        (x0, y0), scale = view["center"], 2 ** view["zoom"]
        right, up = x - x0, y - y0
        if not flat:
            stretched = [math.degrees(math.asinh(math.tan(math.radians(at)))) for at in (y0, y)]
            right, up = (right + 180) % 360 - 180, stretched[1] - stretched[0]
            scale *= 256 / 360
        box = self["#map"].bounding_box()
        middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        return middle[0] + scale * right, middle[1] - scale * up

    def screen(self):
        return Image.open(io.BytesIO(self.page.screenshot())).convert("RGB")
