"""Buckets that must be refused at start-up. Every address here is on loopback."""

import sys
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from service.cli.startup import check_store
from tests.support.cluster import free_port
from worker.model.errors import StoreUnavailableError
from worker.settings import Settings
from worker.store import open_store
from worker.store.folder import FolderStore
from worker.store.s3 import _failures

LOGIN = {"store_access_key": "name", "store_secret_key": "hush"}
NOWHERE = LOGIN | {"store_url": "s3://corral", "store_endpoint": "http://127.0.0.1:1"}


class Careless(BaseHTTPRequestHandler):
    """An S3 server that takes every PUT, lists nothing, and gives its `refusal` for the rest."""

    def do_PUT(self):
        self.server.objects[self.path] = self.rfile.read(int(self.headers["Content-Length"]))
        self._reply(b"")

    def do_POST(self):
        self.rfile.read(int(self.headers["Content-Length"]))
        self._reply(b"<DeleteResult><Deleted><Key>probe</Key></Deleted></DeleteResult>")

    def do_GET(self):
        listing = b"<ListBucketResult></ListBucketResult>" if "?" in self.path else None
        self._reply(self.server.objects.get(self.path, listing))

    def _reply(self, body):
        status, body = self.server.refusal if body is None else (200, body)
        self.send_response(status)
        self.send_header("ETag", '"1"')
        self.send_header("Last-Modified", self.date_time_string())
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)


@pytest.fixture
def careless(request):
    with ThreadingHTTPServer(("127.0.0.1", 0), Careless) as server:
        server.objects = {}
        server.refusal = getattr(request, "param", (404, b"<Code>NoSuchKey</Code>"))
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield NOWHERE | {"store_endpoint": f"http://127.0.0.1:{server.server_port}"}
        server.shutdown()


def refusal(**settings):
    with pytest.raises(SystemExit) as stopped:
        check_store(Settings(**settings))
    return str(stopped.value)


def test_a_good_bucket_passes_and_keeps_no_probe(seaweed, bucket):
    bucket.check()
    assert seaweed.objects(bucket) == []


def test_work_that_was_left_in_the_folder_is_pointed_out(seaweed, tmp_path, capsys):
    settings = Settings(data_dir=tmp_path, **seaweed.settings("left"))
    for store, is_told in ((FolderStore(tmp_path), True), (open_store(settings), False)):
        store.put("jobs/one/request.json", b"{}")
        check_store(settings)
        assert ("corral copy-to-bucket" in capsys.readouterr().err) == is_told


def test_a_server_that_overwrites_is_refused(careless):
    assert "ignores If-None-Match" in refusal(**careless)


@pytest.mark.parametrize(
    "careless",
    [(404, b""), (500, b"<Code>InternalError</Code>")],
    ids=["a proxy with no server", "SeaweedFS as it stops"],
    indirect=True,
)
def test_a_failing_server_is_not_taken_for_an_empty_one(careless):
    store = open_store(Settings(**careless))
    for use in (store.names, store.usage, store.exists):
        _failures.clear()
        with pytest.raises(StoreUnavailableError, match=r"answers (404|InternalError)"):
            use("key")


@pytest.mark.parametrize(
    ("fault", "remedy"),
    [
        ({"store_url": "s3://missing"}, "create the bucket"),
        ({"store_secret_key": "wrong-hush"}, "CORRAL_STORE_SECRET_KEY"),
        ({"store_access_key": "wrong-hush"}, "CORRAL_STORE_ACCESS_KEY"),
    ],
)
def test_a_server_that_refuses_is_explained_with_no_secret(seaweed, fault, remedy):
    settings = seaweed.settings() | fault
    message = refusal(**settings)
    assert remedy in message
    shown = message + repr(Settings(**settings)) + repr(open_store(Settings(**settings)))
    assert not any(text in shown for text in ("hush", seaweed.secret_key, seaweed.access_key))


def test_the_token_of_another_login_to_aws_is_not_sent(seaweed, tmp_path, monkeypatch):
    for name in ("ACCESS_KEY_ID", "SECRET_ACCESS_KEY", "SESSION_TOKEN"):
        monkeypatch.setenv(f"AWS_{name}", "theirs")
    seaweed.store(tmp_path).check()


def test_an_endpoint_that_ends_in_the_buckets_name_is_explained(seaweed):
    settings = seaweed.settings()
    settings["store_endpoint"] += "/corral"
    assert "leave the bucket's name out" in refusal(**settings)


def test_a_server_that_is_down_is_explained():
    down = NOWHERE | {"store_endpoint": f"http://127.0.0.1:{free_port()}"}
    assert "does not answer: check the server, CORRAL_STORE_ENDPOINT" in refusal(**down)


@pytest.mark.parametrize(
    "fault",
    [
        {"store_url": "corral"},
        {"store_url": "s3://"},
        {"store_url": "s3://name:hush@corral"},
        {"store_url": "s3://corral/../up"},
        {"store_url": "s3://corral?secret=hush"},
        {"store_endpoint": "127.0.0.1:1"},
        {"store_endpoint": "http://127.0.0.1:99999"},
        {"store_endpoint": "http://name:hush@127.0.0.1:1"},
        {"store_secret_key": "hush\n"},
    ],
)
def test_bad_settings_are_refused_before_any_store_is_made(fault):
    with pytest.raises(ValueError, match=next(iter(fault))) as refused:
        Settings(**NOWHERE | fault)
    assert "hush" not in str(refused.value)


def test_missing_keys_are_refused_before_any_client_is_made():
    with pytest.raises(StoreUnavailableError, match="CORRAL_STORE_USE_ROLE"):
        open_store(Settings(**NOWHERE | {"store_secret_key": None}))


def test_the_usual_aws_variables_are_the_defaults(monkeypatch):
    monkeypatch.setenv("AWS_ACCESS_KEY_ID", "theirs")
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "hush")
    monkeypatch.setenv("AWS_ENDPOINT_URL_S3", "http://127.0.0.1:1/")
    monkeypatch.setenv("CORRAL_STORE_ACCESS_KEY", "ours")
    bucket = open_store(Settings(store_url="s3://corral/a/b/")).bucket
    assert (bucket.url, bucket.endpoint) == ("s3://corral/a/b", "http://127.0.0.1:1")
    assert bucket.login == ("ours", "hush")


def test_the_extra_is_named_if_it_is_missing(monkeypatch):
    monkeypatch.setitem(sys.modules, "obstore", None)
    with pytest.raises(StoreUnavailableError, match=r"pip install '\.\[s3\]'"):
        open_store(Settings(**NOWHERE))
