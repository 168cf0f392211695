"""Against SciPy's function of the same name, and against closed forms where that is less accurate."""

import numpy as np
import pytest
import scipy.sparse as sp
import scipy.sparse.linalg as peer

from kryphi import PhiEvaluator, expm_multiply, expv

TIMES = [
    {},
    {"start": 0, "stop": 1},
    {"start": 0.5, "stop": 2, "num": 4},
    {"start": 0, "stop": 2, "num": 5, "endpoint": False},
    {"start": 0.25, "stop": 1.5, "num": 2, "endpoint": True},
]
FORMS = [sp.csr_array, sp.csc_matrix, sp.coo_array, lambda a: a, peer.aslinearoperator]


def entries(random, shape, is_complex):
    return random.standard_normal(shape) + (1j * random.standard_normal(shape) if is_complex else 0)


def distance(value, exact):
    return np.linalg.norm(value - exact) / np.linalg.norm(exact)


@pytest.mark.parametrize("seed", range(100))
def test_agrees_with_scipy_in_shape_type_and_value(seed):
    random = np.random.default_rng(seed)
    n = int(random.integers(2, 60))
    a = entries(random, (n, n), random.random() < 0.3) * (random.random((n, n)) < 0.3) * 10 ** random.uniform(-2, 0)
    b = entries(random, [(n,), (n, 1), (n, 3)][seed % 3], random.random() < 0.3)
    A, keywords = FORMS[seed % 5](a), {**TIMES[seed // 5 % 5], "traceA": np.trace(a)}
    value, expected = expm_multiply(A, b, **keywords), peer.expm_multiply(A, b, **keywords)
    assert (value.shape, value.dtype) == (expected.shape, expected.dtype)
    assert distance(value, expected) < 3e-13


def test_takes_the_times_by_position():
    a, b = np.array([[0.0, 1], [-1, 0]]), [1, 0]
    t = np.array([1, 1.5, 2, 2.5])
    assert distance(expm_multiply(a, b, 1, 3, 4, False), np.c_[np.cos(t), -np.sin(t)]) < 1e-13


@pytest.mark.parametrize("start, stop", [(0, 300), (300, 0), (-100, 200)])
def test_a_result_that_decays_or_grows_keeps_its_own_digits(start, stop):
    a = np.array([[-1.0, 0.5], [-0.5, -1]])
    for t, value in zip(np.linspace(start, stop, 7), expm_multiply(a, [1, 0], start, stop, 7)):
        assert distance(value, np.exp(-t) * np.array([np.cos(t / 2), -np.sin(t / 2)])) < 1e-12


def test_each_column_keeps_its_own_digits():
    rates = np.array([1.0, -1, -40])
    value = expm_multiply(np.diag(rates), np.diag([1e-100, 1, 1e100]))
    np.testing.assert_allclose(np.diag(value), [1e-100, 1, 1e100] * np.exp(rates), rtol=1e-13)


def precise(a, b, t=1.0):
    """Short steps of Taylor's series, in long double."""
    steps = int(t * abs(a).sum(axis=0).max() / 3) + 1
    a = a.astype(np.result_type(a.dtype, np.longdouble))
    for _ in range(steps):
        term = b
        for k in range(1, 32):
            term = a @ term * (np.longdouble(t) / (k * steps))
            b = b + term
    return b


def network(size, rate):
    random = np.random.default_rng(size)
    links = random.integers(size, size=4 * size), np.arange(4 * size) // 4
    rates = sp.csr_array((rate * random.random(4 * size) ** 3, links), shape=(size, size))
    return sp.csr_array(rates - sp.diags_array(rates.sum(axis=0)))


@pytest.mark.parametrize("rate", [1, 10, 100])
def test_a_directed_network_is_right_at_all_times_and_in_all_columns(rate):
    a, b = network(300, rate), np.c_[np.eye(300, 1), np.cos(np.arange(300))]
    for t, value in zip(np.linspace(0, 1, 4), expm_multiply(a, b, 0, 1, 4)):
        assert max(map(distance, value.T, precise(a, b, t).T)) < 1e-13


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("scale, shift", [(0.01, 0), (1, 0), (1, -60)])
def test_a_dense_matrix_is_right_after_few_products(scale, shift, is_complex):
    random = np.random.default_rng(1)
    a, b = scale * entries(random, (90, 90), is_complex) + shift * np.eye(90), random.random(90)
    assert distance(expm_multiply(a, b), precise(a, b)) < 1e-13
    stats = expv(1, a, b, tolerance=1e-14, return_stats=True)[1]
    assert stats.matvecs < 300 and stats.factorizations == 0


def test_a_column_that_only_spreads_is_not_computed_again(monkeypatch):
    monkeypatch.delattr(PhiEvaluator, "expv_normalized")
    a, b = network(20_000, 20), np.eye(20_000, 1)[:, 0]
    a = sp.csr_array(a + 20 * (sp.eye_array(20_000, k=-1) - sp.eye_array(20_000)))
    value = expm_multiply(a, b)
    assert np.linalg.norm(value) < 0.02
    assert distance(value, precise(a, b)) < 1e-13


@pytest.mark.parametrize("rate, bound", [(10, 1e-13 * np.exp(-20)), (20, 1e-15), (200, 1e-15)])
def test_a_column_that_decays_beside_a_lasting_mode_is_right_until_its_last_bits_decide(rate, bound):
    value = expm_multiply(rate * np.array([[-1, 1], [1, -1]]), [1, -1])
    assert np.abs(value - np.exp(-2.0 * rate) * np.array([1, -1])).max() < bound


@pytest.mark.parametrize("form", [sp.csc_array, sp.csr_matrix])
def test_a_sparse_block_comes_back_sparse(form):
    a = np.array([[0.0, 2], [0, 0]])
    value = expm_multiply(form(a), form(np.eye(2)))
    assert type(value) is form
    np.testing.assert_allclose(value.toarray(), [[1, 2], [0, 1]], atol=1e-14)


def test_half_a_range_of_times_is_refused():
    with pytest.raises(TypeError, match="both start and stop"):
        expm_multiply(np.eye(2), [1, 2], stop=1)
