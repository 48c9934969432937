import pytest

from worker.store import durable


def test_every_file_and_folder_of_a_tree_is_synced(tmp_path, monkeypatch):
    (tmp_path / "inner" / "empty").mkdir(parents=True)
    (tmp_path / "inner" / "deep.npy").touch()
    (tmp_path / "top.npy").touch()
    synced = []
    monkeypatch.setattr(durable, "sync", synced.append)
    durable.sync_tree(tmp_path)
    assert sorted(synced) == sorted([tmp_path, *tmp_path.rglob("*")])


def test_a_folder_that_cannot_be_listed_does_not_pass_for_synced(tmp_path):
    with pytest.raises(FileNotFoundError):
        durable.sync_tree(tmp_path / "gone")
