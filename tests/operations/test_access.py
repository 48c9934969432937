import sys
import time
from pathlib import Path

import pytest

from tests.support import seas, tracks
from tests.support.cluster import signal_all
from tests.support.stack import WAIT, Api, Process, Served, wait_for

SETTINGS = {
    "api_keys": "ann:first-key, ann:next-key, second-key, fuzzer",
    "max_upload_bytes": 3_000_000,
    # So that whatever Schemathesis gets accepted is small.
    "max_particle_steps": 1e9,
    "max_memory_bytes": 2**28,
}


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    with Served(tmp_path_factory.mktemp("keyed"), workers=1, **SETTINGS) as served:
        yield served
        signal_all(served.family())  # an orderly stop takes seconds, and is tested elsewhere


def holder(served, key):
    return Api(served.url, headers={"Authorization": f"Bearer {key}"})


@pytest.mark.parametrize("authorization", [b"", b"Bearer", b"Bearer \xe9", b"Basic first-key"])
def test_only_the_front_door_is_open_without_a_known_key(keyed, authorization):
    with Api(keyed.url, headers={"Authorization": authorization}) as api:
        for path in ("/jobs", "/datasets", "/metrics", "/processes"):
            reply = api.get(path)
            assert (reply.status_code, reply.headers["www-authenticate"]) == (401, "Bearer")
        assert api.execute("ftle", {}).status_code == 401
        for path in ("/", "/health", "/docs", "/openapi.json"):
            assert api.get(path).status_code == 200
        assert api.get("/static/absent.js").status_code == 404


def test_what_another_key_made_looks_absent(keyed, tmp_path):
    ann, bob = holder(keyed, "first-key"), holder(keyed, "second-key")
    flow = ann.flow(seas.write(seas.sea(seas.eddies((3, 40))), tmp_path))
    job = ann.run("ftle", flow=flow, duration="1d")

    def answers(job_id, dataset_id):
        job, dataset = f"/jobs/{job_id}", f"/datasets/{dataset_id}"
        results = (f"{job}/results{part}" for part in ("", "/ftle.npy", "/ftle.png", "/all.nc"))
        replies = [
            *map(bob.get, (job, *results, dataset, f"{dataset}/velocity?x=3&y=40")),
            *map(bob.delete, (job, dataset)),
            bob.execute("ftle", {"control": {"kind": "policy", "job": job_id}}),
            # The second would otherwise be told the dataset's time span.
            *(
                bob.execute("ftle", {"flow": flow | {"id": dataset_id}, "duration": duration})
                for duration in ("1d", "999d")
            ),
        ]
        return [
            (r.status_code, r.text.replace(job_id, "").replace(dataset_id, "")) for r in replies
        ]

    assert answers(job[6:], flow["id"]) == answers("a" * 32, "b" * 32)
    assert bob.get("/jobs").json()["jobs"] == bob.get("/datasets").json()["datasets"] == []
    listed = holder(keyed, "next-key").get("/jobs").json()["jobs"]
    assert [(f"/jobs/{j['jobID']}", j["status"]) for j in listed] == [(job, "successful")]
    assert "first-key" not in (keyed.data_dir / job[1:] / "request.json").read_text()


def test_another_key_s_track_looks_absent(keyed):
    ann, bob = holder(keyed, "first-key"), holder(keyed, "second-key")
    track = ann.post("/tracks", files={"files": ("a.log", tracks.SEAGLIDER)}, headers=WAIT).json()

    def answers(track_id):
        path = f"/tracks/{track_id}"
        replies = [
            *(bob.get(path + part) for part in ("", "/fixes", "/fixes.geojson")),
            bob.delete(path),
            bob.execute("forecast-check", {"flow": {"id": "sample-sea"}, "track": track_id}),
        ]
        return [(reply.status_code, reply.text.replace(track_id, "")) for reply in replies]

    assert answers(track["id"]) == answers("a" * 32)
    assert bob.get("/tracks").json()["tracks"] == []
    assert ann.get("/tracks").json()["tracks"] == [track]


def test_idempotency_keys_are_each_owners_own(keyed):
    clients = holder(keyed, "first-key"), holder(keyed, "second-key")
    replies = [api.execute("trajectories", {}, {"Idempotency-Key": "1"}) for api in clients]
    assert len({reply.json()["jobID"] for reply in replies}) == 2


def test_an_upload_over_its_limit_leaves_nothing(keyed):
    before = set(keyed.data_dir.glob("datasets/*"))
    reply = holder(keyed, "first-key").post("/datasets", files={"files": bytes(3_000_001)})
    assert (reply.status_code, "CORRAL_MAX_UPLOAD_BYTES" in reply.text) == (413, True)
    assert set(keyed.data_dir.glob("datasets/*")) == before


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "https://elsewhere.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://127.0.0.1:1"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Host": "rebound.example", "Origin": "http://rebound.example"}, 403),
        ({"Host": "127.0.0.1.rebound.example"}, 403),
        ({"Host": "localhost/jobs?"}, 400),
        ({"Host": "localhost:8000", "Origin": "http://localhost:8000"}, 201),
        ({"Host": "[::1]:8000", "Content-Type": "application/x-www-form-urlencoded"}, 201),
    ],
)
def test_without_keys_no_foreign_page_can_drive_the_service(api, headers, status):
    reply = api.post("/processes/trajectories/execution", content=b"{}", headers=headers)
    assert reply.status_code == status


def test_a_link_from_a_foreign_page_can_be_followed(api):
    headers = {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}
    assert api.get("/docs", headers=headers).status_code == 200


def test_schemathesis_finds_no_server_error(keyed, tmp_path):
    api = holder(keyed, "fuzzer")
    # So that the routes of results are tried on some.
    api.run("trajectories")
    command = [
        *(Path(sys.executable).with_name("schemathesis"), "run", f"{keyed.url}/openapi.json"),
        *("--header", "Authorization: Bearer fuzzer", "--checks", "not_a_server_error"),
        # The processes' examples are sent by test_jobs.py and test_examples.py.
        *("--phases", "fuzzing", "--max-examples", "10", "--generation-deterministic"),
        # With no plan here, these end at the 404 that POST /jobs/{job_id}/advice meets too.
        *("--exclude-name-regex", "^POST /jobs/.*/results/"),
        *("--suppress-health-check", "all", "--request-timeout", "120"),
    ]

    def has_ended():
        # An accepted job is planned and begun. Its end would cost more than all the requests.
        for job in api.get("/jobs?status=running&minDuration=0.3").json()["jobs"]:
            api.delete(f"/jobs/{job['jobID']}")
        time.sleep(0.2)
        return fuzzer.popen.poll() is not None

    with Process(command, tmp_path / "log", cwd=tmp_path) as fuzzer:
        wait_for(has_ended, 500)
    assert fuzzer.popen.returncode == 0, fuzzer.log.read_text()
    assert "Traceback" not in keyed.log.read_text()
