import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import psutil
from prometheus_client.parser import text_string_to_metric_families

from tests.support import seas
from tests.support.stack import WAIT, wait_for


def metric(api, name, **labels):
    families = text_string_to_metric_families(api.get("/metrics").text)
    samples = [sample for family in families for sample in family.samples]
    return sum(s.value for s in samples if s.name == name and labels.items() <= s.labels.items())


def test_a_small_job_passes_more_long_ones_than_there_are_processes(api, endless):
    jobs = [api.submit("escape-time", **endless) for _ in range(5)]
    try:
        wait_for(lambda: metric(api, "corral_running_units") == 4)
        api.run("ftle")
        assert {api.get(job).json()["status"] for job in jobs} <= {"accepted", "running"}
    finally:
        for job in jobs:
            api.delete(job)
    wait_for(lambda: metric(api, "corral_running_units") == 0)


def test_waiting_clients_hold_no_threads(api, served, endless):
    job = api.submit("escape-time", **endless | {"particles": 100})
    process, port = psutil.Process(served.popen.pid), int(served.url.rpartition(":")[2])
    threads = process.num_threads()
    with ExitStack() as stack:
        stack.callback(api.delete, job)
        clients = [
            stack.enter_context(socket.create_connection(("127.0.0.1", port), 60))
            for _ in range(100)
        ]
        request = f"GET {job} HTTP/1.1\r\nHost: 127.0.0.1\r\nPrefer: wait=100\r\n\r\n"
        for client in clients:
            client.sendall(request.encode())
        api.run("trajectories")
        assert process.num_threads() < threads + 10
        api.delete(job)
        assert all(client.recv(12) == b"HTTP/1.1 200" for client in clients)


def test_retries_with_one_idempotency_key_make_one_job(api):
    def send(inputs):
        return api.execute("trajectories", inputs, {"Idempotency-Key": "../one try"})

    before = len(api.get("/jobs", params={"limit": 10_000}).json()["jobs"])
    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(send, [{"noise": {"sigma": 0.1}}] * 8))
    assert len({reply.raise_for_status().json()["jobID"] for reply in replies}) == 1
    assert len(api.get("/jobs", params={"limit": 10_000}).json()["jobs"]) == before + 1
    other = send({"noise": {"sigma": 0.2}})
    assert (other.status_code, other.json()["errors"][0]["field"]) == (422, "Idempotency-Key")


def test_a_retried_upload_makes_one_dataset_until_that_is_deleted(api, tmp_path):
    def send(content):
        headers = WAIT | {"Idempotency-Key": "one upload"}
        return api.post("/datasets", files={"files": ("sea.nc", content)}, headers=headers)

    content = seas.write(seas.sea(seas.still), tmp_path).read_bytes()
    first = send(content).json()["id"]
    assert send(content).json()["id"] == first
    assert send(content[:-1] + b"?").status_code == 422
    api.delete(f"/datasets/{first}").raise_for_status()
    assert send(content).json()["id"] != first


def test_logs_name_the_job_and_metrics_count_it(api, served):
    ended = metric(api, "corral_ended_total", status="successful")
    job = api.run("trajectories")
    assert served.events("accepted", job)[0]["process"] == "trajectories"
    wait_for(lambda: served.events("successful", job))
    assert metric(api, "corral_ended_total", status="successful") > ended
    assert metric(api, "corral_requests_total", route="/jobs/{job_id}", status="200") > 0
    assert metric(api, "corral_cores") == 2
    assert job[6:] not in api.get("/metrics").text
