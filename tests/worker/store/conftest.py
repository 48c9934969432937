import pytest

from worker.store.folder import FolderStore


@pytest.fixture
def bucket(seaweed, tmp_path):
    return seaweed.store(tmp_path / "local")


@pytest.fixture(params=["folder", "bucket"])
def store(request, tmp_path):
    return FolderStore(tmp_path) if request.param == "folder" else request.getfixturevalue("bucket")
