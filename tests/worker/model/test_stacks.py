import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import basic_indices

from worker.model.stacks import Place, Stack

WHOLE = np.arange(7 * 3 * 2, dtype=np.float32).reshape(7, 3, 2)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("pieces")


def stack_in(folder, fetched=None):
    """A piece of one row lacks the first axis, as a series' frame does."""
    places = []
    for number, piece in enumerate([WHOLE[:2], WHOLE[2], WHOLE[3:]]):
        np.save(folder / f"{number}.npy", piece)
        places.append(Place(str(number), f"{number}.npy", piece.size))

    def fetch(bundle):
        if fetched is not None:
            fetched.append(bundle)
        return folder

    return Stack(WHOLE.shape, WHOLE.dtype, places, fetch)


@given(basic_indices(WHOLE.shape, allow_ellipsis=False) | st.lists(st.integers(-7, 6), min_size=1))
def test_an_index_gives_what_it_gives_of_the_whole(folder, index):
    index = index if index != () else slice(None)
    np.testing.assert_array_equal(stack_in(folder)[index], WHOLE[index], strict=True)


@given(st.integers(0, 300), st.integers(0, 300), st.integers(1, 50))
def test_its_bytes_are_those_of_the_whole_file(folder, start, stop, most):
    np.save(file := io.BytesIO(), WHOLE)
    stack = stack_in(folder)
    assert stack.npy_size == len(file.getvalue())
    assert b"".join(stack.npy_bytes(start, stop, most)) == file.getvalue()[start:stop]


def test_only_the_pieces_that_are_needed_are_fetched(folder):
    stack = stack_in(folder, fetched := [])
    stack[2]
    list(stack.npy_bytes(stack.npy_size - 1, stack.npy_size, 1))
    assert fetched == ["1", "2"]
