import functools
import threading

import jax
import pytest

from babe_jax.restoration.together import together


def test_tasks_overlap_keep_their_order_and_are_taken_as_needed():
    meeting, taken = threading.Barrier(2), []

    def task(index):
        meeting.wait(30)
        return index

    results = together((taken.append(index) or functools.partial(task, index) for index in range(6)), 2)
    assert (next(results), taken) == (0, [0, 1])
    assert list(results) == [1, 2, 3, 4, 5]


def test_tasks_get_the_callers_device_and_raise_to_it():
    device = jax.devices()[-1]
    with jax.default_device(device):
        assert list(together([lambda: jax.config.jax_default_device] * 3, 2)) == [device] * 3
    with pytest.raises(ZeroDivisionError):
        list(together([lambda: 1, lambda: 1 / 0], 2))
