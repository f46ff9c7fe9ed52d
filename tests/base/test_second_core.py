"""One helper thread, and a caller that works while it waits."""

import threading

import pytest

from dynsim.base.second_core import second_core
from dynsim.base.threads import one_core


def test_a_task_and_its_part_run_side_by_side_on_two_threads():
    both = threading.Barrier(2, timeout=30)

    def meet():
        both.wait()
        return threading.get_ident()

    def whole():
        with second_core() as helper:
            part = helper.submit(meet)
            return {meet(), helper.result(part)}

    with second_core() as helper:
        threads = helper.result(helper.submit(whole))
    assert len(threads) == 2
    assert threading.get_ident() in threads


def test_an_error_goes_to_whoever_asks_for_that_result():
    with second_core() as helper:
        sound = helper.submit(int, "1")
        faulty = helper.submit(int, "one")
        assert helper.result(sound) == 1
        with pytest.raises(ValueError, match="one"):
            helper.result(faulty)


def test_on_one_core_the_caller_does_every_task():
    with one_core(), second_core() as helper:
        assert helper.result(helper.submit(threading.get_ident)) == threading.get_ident()


def test_no_thread_outlives_the_block():
    before = set(threading.enumerate())
    with second_core() as helper:
        tasks = [helper.submit(abs, -number) for number in range(100)]
    assert [task.result(timeout=0) for task in tasks] == list(range(100))
    assert set(threading.enumerate()) <= before
