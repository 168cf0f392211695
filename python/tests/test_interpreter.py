"""Exceptions, signals, threads and processes."""

import multiprocessing
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg

import kryphi as kp

SIZE = 200_000
ROD = sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(SIZE, SIZE))
MODE = np.sin(np.pi * 500 * np.arange(1, SIZE + 1) / (SIZE + 1))
RATE = -4 * np.sin(np.pi * 250 / (SIZE + 1)) ** 2


def error_at(t, evaluator=None):
    value = (evaluator or kp.PhiEvaluator(ROD)).expv(t, MODE)
    return np.linalg.norm(value - np.exp(t * RATE) * MODE) / np.linalg.norm(MODE)


def test_a_callbacks_exception_comes_back_as_itself():
    raised = [KeyError("from the product")]

    def product(x):
        if raised:
            raise raised[0]
        return -x

    evaluator = kp.PhiEvaluator(scipy.sparse.linalg.LinearOperator((3, 3), product, dtype=float))
    with pytest.raises(KeyError) as caught:
        evaluator.expv(1, np.ones(3))
    assert caught.value is raised.pop()
    np.testing.assert_allclose(evaluator.expv(1, np.ones(3)), np.exp(-1))


def test_ctrl_c_from_another_thread_ends_a_long_call():
    """The timer can run only if the call has released the interpreter. Left alone, the call takes minutes."""
    evaluator = kp.PhiEvaluator(ROD, method="chebyshev")
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT)).start()
    start = time.monotonic()
    with pytest.raises(KeyboardInterrupt):
        evaluator.expv(1e6j, MODE)
    signal.signal(signal.SIGINT, before)
    assert time.monotonic() - start < 30
    assert error_at(10, evaluator) < 1e-10


def test_threads_may_share_an_evaluator():
    evaluator = kp.PhiEvaluator(ROD)
    with ThreadPoolExecutor(3) as pool:
        assert max(pool.map(error_at, range(10, 70, 10), [evaluator] * 6)) < 1e-10


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_child_computes_after_its_parent_has_used_threads():
    parent = error_at(10)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(error_at, (10,)).get(120) == pytest.approx(parent, abs=1e-14)
