import gc
import os

# As in the workers. It must be set before NumPy loads.
os.environ["OPENBLAS_NUM_THREADS"] = "1"
# Or each of the many child processes would compile every source file again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)

import pytest
from hypothesis import settings

from api_schemas.studies import SPECS
from tests.support import seas
from tests.support.stack import USUAL_SETTINGS, Served

settings.register_profile("quick", max_examples=40, derandomize=True, deadline=None, database=None)
settings.load_profile("quick")
# Most services here are never asked for a picture.
USUAL_SETTINGS["warm_exports"] = False

_LONGEST_FIRST = (
    "tests/test_acceptance.py",
    "tests/usage/web/",
    "tests/operations/",
    "tests/promises/",
    "tests/usage/",
    "tests/corral/",
    "tests/test_",
    "tests/service/",
    "tests/worker/kernels/",
    "tests/worker/studies/",
    "tests/worker/store/",
)


def pytest_collection_modifyitems(items):
    """Processes take files in this order. With short ones last, none idles long at the end."""
    items.sort(key=lambda item: [not item.nodeid.startswith(start) for start in _LONGEST_FIRST])


def pytest_collection_finish():
    """As a worker does, or each collection of garbage would go through every library again."""
    gc.collect()
    gc.freeze()


@pytest.fixture(scope="session")
def served(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("served"), warm_exports=True) as service:
        yield service


@pytest.fixture(scope="session")
def api(served):
    return served.api


@pytest.fixture(scope="session")
def coastal_flow(api, tmp_path_factory):
    """Two eddies and an island, uploaded to the running service."""
    currents = seas.sea(seas.eddies((3, 40), (6, 39)), land=seas.island)
    return api.flow(seas.write(currents, tmp_path_factory.mktemp("sea")))


@pytest.fixture(scope="session")
def weed():
    from tests.support.seaweed import NO_WEED, WEED

    if not WEED:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(NO_WEED)
    return WEED


@pytest.fixture(scope="session", autouse=True)
def early_seaweed(request):
    """It takes no writes for its first 15 s, so it starts while other tests run."""
    if any("seaweed" in item.fixturenames for item in request.session.items):
        request.getfixturevalue("launched_seaweed")


@pytest.fixture(scope="session")
def launched_seaweed(tmp_path_factory):
    from tests.support.seaweed import WEED, Seaweed

    if not WEED:
        yield None
        return
    server = Seaweed(tmp_path_factory.mktemp("s3"))
    server.launch()
    yield server
    server.kill()


@pytest.fixture(scope="session")
def seaweed(weed, launched_seaweed):
    launched_seaweed.wait_until_ready()
    return launched_seaweed


@pytest.fixture
def study(tmp_path):
    """Runs a study in this process. `currents` is a dataset to run it on."""
    from worker.studies import run_study

    def run(process, currents=None, interpolation="linear", **inputs):
        if currents is not None:
            inputs["flow"] = seas.store(tmp_path, currents) | {"interpolation": interpolation}
        return run_study(SPECS[process].model_validate(inputs), tmp_path)

    return run
