"""The phi-functions against dense exponentials, for each form of their arguments."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
import scipy.sparse.linalg

import kryphi as kp

random = np.random.default_rng(7)
SIZE = 30
MATRIX = np.round(4 * random.standard_normal((SIZE, SIZE))) * (random.random((SIZE, SIZE)) < 0.15)
START = random.standard_normal(SIZE)
EXACT = scipy.linalg.expm(0.3 * MATRIX) @ START


def assert_near(value, exact):
    assert value.shape == exact.shape
    assert np.linalg.norm(value - exact) < 2e-10 * max(np.linalg.norm(exact), np.linalg.norm(START))


def with_wide_indices(a):
    wide = sp.csr_array(a)
    wide.indices, wide.indptr = wide.indices.astype(np.int64), wide.indptr.astype(np.int64)
    return wide


def in_unsorted_halves(a):
    halves = sp.csr_array(np.hstack([a / 2, a / 2]))
    return sp.csr_array((halves.data, halves.indices % SIZE, halves.indptr), shape=a.shape)


@pytest.mark.parametrize("form", [
    sp.csr_array, sp.csc_array, sp.coo_matrix, sp.lil_array, sp.dok_array, sp.dia_array, sp.bsr_array,
    with_wide_indices, in_unsorted_halves, np.asfortranarray, np.ndarray.tolist, scipy.sparse.linalg.aslinearoperator,
    lambda a: a.astype(np.int8), lambda a: sp.csr_array(a, dtype=np.float32), lambda a: a.__matmul__])
def test_any_form_of_the_matrix(form):
    assert_near(kp.expv(0.3, form(MATRIX), START), EXACT)


@pytest.mark.parametrize("form", [
    list, lambda b: np.repeat(b, 3)[::3], lambda b: np.broadcast_to(b, b.shape), lambda b: b.astype(">f8"),
    lambda b: np.frombuffer(b"x" + b.tobytes(), offset=1)])
def test_any_form_of_the_vector(form):
    assert_near(kp.expv(0.3, MATRIX, form(START)), EXACT)


@pytest.mark.parametrize("t, a, b", [(0.3j, 1, 1), (0.3, 1j, 1), (0.3, 1, 1j), (-0.2 + 0.1j, 1 + 1j, 1j)])
def test_any_argument_may_be_complex(t, a, b):
    assert_near(kp.expv(t, sp.csc_array(a * MATRIX), b * START), scipy.linalg.expm(t * a * MATRIX) @ (b * START))


def test_times_add_a_first_axis_to_a_block():
    times, block = [0.3, -0.1, 0], np.c_[START, START[::-1]]
    assert_near(kp.expv(times, MATRIX, block), np.array([scipy.linalg.expm(t * MATRIX) @ block for t in times]))


def test_phiv_solves_the_equation_with_its_loads():
    constant, ramp = np.ones(SIZE), START[::-1]
    augmented = np.zeros((SIZE + 2, SIZE + 2))  # The last unknowns are t and 1.
    augmented[:SIZE] = np.c_[MATRIX, ramp, constant]
    augmented[SIZE, SIZE + 1] = 1
    exact = scipy.linalg.expm(0.3 * augmented) @ np.r_[START, 0, 1]
    assert_near(kp.phiv(0.3, MATRIX, np.c_[START, constant, ramp]), exact[:SIZE])


def test_a_mass_matrix_divides_the_rates():
    mass = np.eye(SIZE) + np.eye(SIZE, k=1) / 4
    assert_near(kp.expv(0.3, mass @ MATRIX, START, mass=sp.csc_array(mass)), EXACT)


def test_a_norm_may_pass_the_range_of_doubles():
    unit, log_norm = kp.expv_normalized(1000, np.diag([2.0, 1]), [3, 4])
    assert log_norm == pytest.approx(2000 + np.log(3), abs=1e-9)
    assert_near(unit, np.array([1.0, 0]))


def test_an_operator_may_bring_its_weights_and_its_solver():
    rates = -np.logspace(0, 4, SIZE)
    value, stats = kp.expv(1, lambda x: rates * x, START, method="shift_invert", weights=np.ones(SIZE),
                           shifted_solver=lambda shift: lambda b: b / (1 - shift * rates), return_stats=True)
    assert_near(value, np.exp(rates) * START)
    assert stats.method == "shift_invert" and stats.solves > 0


def test_an_evaluator_keeps_its_own_copy():
    matrix = sp.csr_array(MATRIX)
    evaluator = kp.PhiEvaluator(matrix)
    matrix.data[:] = 0
    assert_near(evaluator.expv(0.1, evaluator.expv(0.2, START)), EXACT)


def with_index_outside():
    matrix = sp.csr_array(np.eye(2))
    matrix.indices[1] = 7
    return matrix


@pytest.mark.parametrize("changes, error, cause", [
    ({"A": np.ones((2, 3))}, ValueError, "square"),
    ({"A": [[1, 2], [3]]}, ValueError, "A is not an array"),
    ({"A": "matrix"}, TypeError, "must hold real or complex numbers"),
    ({"A": [[1, np.nan], [0, 1]]}, kp.Error, "NaN|finite"),
    ({"A": with_index_outside()}, kp.Error, "index 7"),
    ({"A": lambda x: x[:1]}, ValueError, "returned the shape"),
    ({"A": lambda x: None}, TypeError, "the result of A is None"),
    ({"b": [1, 2, 3]}, ValueError, r"b has the shape \(3,\)"),
    ({"b": [1, np.inf]}, kp.Error, "finite"),
    ({"b": np.ma.array([1, 2], mask=[0, 1])}, ValueError, "masked"),
    ({"t": [[1]]}, ValueError, "t has the shape"),
    ({"t": 1e4}, kp.Error, "overflow"),
    ({"mass": np.eye(3)}, ValueError, "mass"),
    ({"tolerance": 0}, kp.Error, "tolerance"),
    ({"method": "taylor"}, kp.Error, "one of automatic"),
    ({"work_limit": 0.5}, TypeError, "whole number"),
    ({"tol": 1e-6}, TypeError, "'tol'"),
])
def test_bad_input_names_its_cause(changes, error, cause):
    with pytest.raises(error, match=cause):
        kp.expv(**{"t": 1, "A": np.eye(2), "b": [1, 2], **changes})
