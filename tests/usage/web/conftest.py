import pytest

from tests.support.pilot import CHROMIUM, Pilot, chromium


@pytest.fixture(scope="module")
def browser():
    if not CHROMIUM:
        pytest.skip("Chromium is not installed")
    with chromium() as launched:
        yield launched


@pytest.fixture
def visit(browser, served):
    """Opens the page in a new profile. The test fails if any of its pages has a fault."""
    pilots = []

    def open_page(url=served.url, **options):
        pilots.append(Pilot(browser, url, **options))
        return pilots[-1]

    yield open_page
    for pilot in pilots:
        pilot.context.close()
    faults = [fault for pilot in pilots for fault in pilot.faults]
    assert not faults, "\n".join(faults)
