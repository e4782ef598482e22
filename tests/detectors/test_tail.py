"""The latest samples, against the whole stream kept in an array."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from probeloop.detectors.tail import Tail


@given(st.integers(1, 12), st.lists(st.integers(0, 40), min_size=1, max_size=20), st.data())
def test_it_gives_the_samples_before_any_point_of_the_latest_piece(length, sizes, data):
    tail, stream, end = Tail(length, 2, 3), np.arange(5.0 * sum(sizes)).reshape(-1, 5), 0
    for size in sizes:
        piece, end = stream[end : end + size], end + size
        tail.add(piece[:, :2], piece[:, 2:])
        without = data.draw(st.integers(0, size))
        expected = stream[: end - without][-length:]
        np.testing.assert_array_equal(np.hstack([tail.u(without), tail.y(without)]), expected)
        assert tail.held <= 2 * length + size


def test_what_was_read_is_not_changed_by_later_samples():
    tail = Tail(3, 1, 1)
    tail.add(np.ones((3, 1)), np.ones((3, 1)))
    earlier = tail.y()
    for _ in range(5):
        tail.add(np.zeros((3, 1)), np.zeros((3, 1)))
    assert (earlier.ravel().tolist(), tail.y().any()) == ([1, 1, 1], False)
    tail.clear()
    assert tail.u().shape == (0, 1)
