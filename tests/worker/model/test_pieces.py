import numpy as np
import pytest

from worker.model.pieces import Pieces


@pytest.mark.parametrize("cuts", [[], [0, 1, 1, 4], [5], [2]])
def test_pieces_give_the_array_and_the_file_of_the_whole(tmp_path, cuts):
    whole = np.asfortranarray(np.arange(30, dtype=np.int16).reshape(5, 3, 2))
    pieces = Pieces(whole.shape, lambda: np.split(whole, cuts))
    np.testing.assert_array_equal(pieces, whole, strict=True)
    pieces.save(tmp_path / "pieces.npy")
    np.save(tmp_path / "whole.npy", np.ascontiguousarray(whole))
    assert (tmp_path / "pieces.npy").read_bytes() == (tmp_path / "whole.npy").read_bytes()


@pytest.mark.parametrize("pieces", [[np.zeros(3)], [np.zeros(2), np.zeros(2, np.float32)]])
def test_pieces_that_do_not_fit_are_refused(tmp_path, pieces):
    with pytest.raises(ValueError, match="do not make an array"):
        Pieces((4,), lambda: pieces).save(tmp_path / "pieces.npy")
