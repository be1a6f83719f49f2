import itertools
import threading

import pytest
import threadpoolctl

from babe_jax.recording.threads import ahead, single_threaded_blas


def test_items_are_worked_on_together_and_come_back_in_order():
    second_done = threading.Event()

    def work(item):
        if item == 0:
            assert second_done.wait(60)
        second_done.set()
        return -item

    assert list(ahead(work, range(5), 2)) == [0, -1, -2, -3, -4]


def test_only_a_few_items_are_drawn_ahead():
    items = itertools.count()
    assert next(ahead(str, items, 2)) == "0"
    assert next(items) == 3


def test_an_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        list(ahead(lambda item: 1 / item, [1, 0, 2], 2))


def test_the_callers_blas_gets_its_threads_back():
    def threads():
        return {each["num_threads"] for each in threadpoolctl.threadpool_info() if each["user_api"] == "blas"}

    with single_threaded_blas():
        if not threads():
            pytest.skip("threadpoolctl does not know this BLAS")
    with threadpoolctl.threadpool_limits(2, "blas"):
        with single_threaded_blas():
            assert threads() == {1}
        assert threads() == {2}
