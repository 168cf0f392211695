"""What callbacks get and may return, compiled reactions, and bad input."""

import functools
import threading
from collections import defaultdict

import numba
import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import kryphi as kp

SQUARE = kp.Grid((0, 1, 8), (0, 2, 5))


def problem(grid=SQUARE, **changes):
    return kp.Problem(grid, **{"diffusion": 1, "boundary": kp.neumann(0), "initial": 1, **changes})


def pair(grid=SQUARE, **changes):
    species = [kp.Species(diffusion=1, initial=1), kp.Species(initial=0)]
    return kp.System(grid, species, **{"boundary": kp.neumann(0), **changes})


def solve(model, **options):
    return kp.solve(model, 1, **{"tolerance": 1e-8, **options})


@pytest.mark.parametrize("domain", [None, lambda p: np.hypot(p.x - 0.5, p.y - 0.5) - 0.49])
@pytest.mark.parametrize("options", [{"tolerance": 1e-3}, {"step": 0.05}])
def test_calls_are_large_on_the_calling_thread_and_in_the_domain(domain, options):
    sizes, threads = defaultdict(list), set()

    def seen(name, p, t=0.0):
        assert type(t) is float and type(p.x) is np.ndarray and not p.z.any()
        assert domain is None or name == "g" or (domain(p) < 1e-9).all()
        sizes[name].append(p.x.size)
        threads.add(threading.get_ident())
        return 1 + p.x

    model = problem(kp.Grid((0, 1, 200), (0, 1, 200), domain=domain), initial=lambda p: seen("initial", p),
                    diffusion=lambda p: seen("D", p), reaction=lambda t, p, u: seen("f", p, t) - u,
                    boundary=kp.dirichlet(lambda t, p: seen("g", p, t)))
    kp.solve(model, 0.1, **options)
    assert threads == {threading.get_ident()}
    assert len(sizes["initial"]) < 10 and len(sizes["D"]) < 100
    assert len(sizes["f"]) < 5000 and len(sizes["g"]) < 5000 and max(sizes["f"]) > 10_000


def test_differences_at_a_rim_stay_in_the_box():
    def reaction(p, u):
        assert ((p >= 0) & (p <= 0.7)).all()
        return -u

    grid = kp.Grid((0, 0.7, 37), (0, 0.7, 23), domain=lambda p: 0.2 - np.hypot(p.x - 0.6, p.y - 0.6))
    assert kp.solve(problem(grid, reaction=reaction), 1, step=0.1).max_error(1 / np.e) < 1e-5


def in_place(t, p, u):
    u *= -1
    p[:] = np.nan
    return u


@pytest.mark.parametrize("reaction, expected", [
    (lambda t, p, u: 2, 3), (lambda t, p, u: np.float32(2), 3), (lambda t, p, u: np.array(2.0), 3),
    (lambda t, p, u: [2] * len(u), 3), (lambda t, p, u: u > 0, 2), (lambda t, p, u: np.ones(len(u), np.float32), 2),
    (lambda t, p, u: np.broadcast_to(2.0, u.shape), 3), (lambda t, p, u: np.c_[u, -u][:, 1], 1 / np.e),
    (lambda t, p, u: (-u[::-1])[::-1], 1 / np.e), (lambda t, p, u: (-u).astype(">f8"), 1 / np.e), (in_place, 1 / np.e),
    (lambda t, p, u, k=-1: k * u, 1 / np.e), (functools.partial(lambda t, p, u, k: k * u, k=-1), 1 / np.e),
    (lambda u: -u, 1 / np.e), (lambda t, u, p: -u, 1 / np.e), (lambda t, p, k=3: k, 4), (lambda t: 4 * t, 3),
    (lambda time, place, heat: -heat, 1 / np.e), (np.vectorize(lambda u: -u if u > 0 else 0), 1 / np.e),
    (lambda *arguments: -arguments[2], 1 / np.e), (lambda t, p, u: np.where(u > 9, np.log(u - 9), 0), 1)])
def test_whatever_holds_the_numbers_will_do(reaction, expected):
    np.testing.assert_allclose(solve(problem(reaction=reaction)).values, expected, rtol=1e-6)


@pytest.mark.parametrize("terms", [{"reaction": lambda t, p, u: u.mean() - u}, {"diffusion": lambda p: 1 + p.y.mean()},
                                   {"reaction": lambda u: np.roll(u, 1) - u}, {"initial": lambda p: np.linalg.norm(p)},
                                   {"reaction": lambda u: -u[0]}, {"reaction": lambda u: np.exp(-np.cumsum(u))}])
def test_a_function_that_mixes_its_points_gets_a_warning(terms):
    with pytest.warns(kp.AccuracyWarning, match="each point alone"):
        solve(problem(**{"initial": lambda p: p.x + p.y, **terms}), tolerance=1e-3)


def test_rounding_at_a_fast_equilibrium_gets_no_warning():
    rates = np.random.default_rng(2).uniform(1e6, 1e9, (12, 12))
    rates = rates + rates.T - np.diag((rates + rates.T).sum(axis=0))
    species = [kp.Species(diffusion=lambda place: 1 + place.x, initial=0.7)] * 12
    system = kp.System(SQUARE, species, boundary=kp.neumann(0), reaction=lambda u: rates @ u,
                       reaction_jacobian=lambda u: rates)
    np.testing.assert_allclose(solve(system, tolerance=1e-4).values, 0.7, rtol=1e-4)


def test_initial_gets_all_nodes_and_a_coefficient_may_be_random():
    random = np.random.default_rng(1)
    model = problem(kp.Grid((0, 1, 200), (0, 2, 200)), initial=lambda p: p.y / p.y.mean(),
                    diffusion=lambda p: random.uniform(1, 2, p.x.shape))
    assert kp.solve(model, 0, step=1).max_error(lambda t, p: p.y) < 1e-12


def test_short_forms_in_1d_and_a_mask_for_a_domain():
    rod = problem(kp.Grid((0, 1, 8)), initial=lambda x: x * x, diffusion=lambda u: 0.5 + 0 * u,
                  boundary={"left": kp.dirichlet(lambda t: t), "right": kp.neumann(lambda p: 2 * p.x)})
    assert solve(rod).max_error(lambda t, x: t + x * x) < 1e-6
    disk = problem(kp.Grid((-1, 1, 40), (-1, 1, 40), domain=lambda p: np.hypot(*p) < 0.9))
    assert solve(disk).integral() == pytest.approx(np.pi * 0.81, rel=1e-3)


def test_arguments_may_be_kept():
    kept = []
    solve(problem(reaction=lambda t, p, u: kept.append((u, u.copy())) or t), tolerance=None, step=0.25)
    assert kept and all(np.array_equal(u, then) for u, then in kept)


def test_initial_arrays_of_any_kind_are_copied():
    values = np.arange(54).reshape(SQUARE.shape)
    frozen = np.asfortranarray(values, np.float32)
    frozen.flags.writeable = False
    changing = values.astype(float)
    models = [problem(initial=given) for given in (values, values.tolist(), values.ravel(), frozen, changing,
                                                   np.repeat(values, 2, axis=1)[:, ::2])]
    changing[:] = 0
    for model in models:
        np.testing.assert_array_equal(kp.solve(model, 0, step=1).values, values)


def decay_at_node(t, x, y, z, u, f):
    f[0], f[1] = -u[0], (t + y) * u[0]


def decay_in_batch(t, count, p, u, f):
    for i in range(count):
        f[0][i], f[1][i] = -u[0][i], (t + p[1][i]) * u[0][i]


def decay_jacobian(t, x, y, z, u, jacobian):
    jacobian[0], jacobian[2] = -1, t + y


AT_NODE, JACOBIAN = map(numba.cfunc(kp.NODE_SIGNATURE), (decay_at_node, decay_jacobian))
IN_BATCH = numba.cfunc(kp.BATCH_SIGNATURE)(decay_in_batch)


@pytest.mark.parametrize("options", [{"method": "bdf"}, {"method": "adams"},
                                     {"tolerance": None, "step": 0.1, "flow": "rosenbrock", "flow_tolerance": 1e-7}])
def test_a_cfunc_of_a_node_or_of_a_batch(options):
    grid = kp.Grid((0, 1, 70), (0, 1, 70))
    assert pair(reaction=AT_NODE)._reaction.form == "batch", "it is not inlined"
    for reaction, jacobian in [(AT_NODE, JACOBIAN), (AT_NODE.ctypes, JACOBIAN.ctypes), (IN_BATCH, None)]:
        u = solve(pair(grid, reaction=reaction, reaction_jacobian=jacobian), **options)
        assert u.species(1).max_error(lambda t, p: 1 - 2 / np.e + p.y * (1 - 1 / np.e)) < 1e-5


@pytest.mark.parametrize("as_pointer", [False, True])
def test_a_cfunc_of_a_number_keeps_its_constants_and_raises_its_exception(as_pointer):
    rate = -1.0
    compiled = numba.cfunc("f8(f8, f8, f8, f8, f8)")(lambda t, x, y, z, u: rate * u / (1.0 if t < 2 else 0.0))
    rate = 5.0
    reaction = compiled.ctypes if as_pointer else compiled
    run = kp.Integrator(problem(kp.Grid((0, 1, 80), (0, 1, 80)), reaction=reaction), step=0.125)
    with pytest.raises(ZeroDivisionError):
        run.advance_to(3)
    assert 1.5 < run.time < 2 and run.solution.max_error(lambda t, p: np.exp(-t)) < 1e-5


@pytest.mark.parametrize("term", ["initial", "diffusion", "reaction", "flux", "capacity", "boundary", "domain"])
@pytest.mark.parametrize("raised", [KeyError("own"), KeyboardInterrupt()])
def test_an_exception_comes_back_as_itself(term, raised):
    def fail(t=1):
        if t > 0.5:
            raise raised
        return 1.0

    terms = {"initial": lambda p: fail(), "diffusion": lambda t, p, u: fail(t), "reaction": lambda t, p, u: fail(t),
             "flux": lambda t, p, u, grad: [0 * fail(t), 0], "capacity": lambda t, p, u: fail(t),
             "boundary": kp.dirichlet(lambda t, p: fail(t))}
    with pytest.raises(type(raised)) as caught:
        solve(problem(SQUARE.with_domain(lambda p: fail())) if term == "domain" else problem(**{term: terms[term]}))
    assert caught.value is raised


@pytest.mark.parametrize("attempt, kind, words", [
    (lambda: kp.Grid(), TypeError, "one to three axes"),
    (lambda: kp.Grid(0, 1, 8), TypeError, "x axis"),
    (lambda: kp.Grid((0, 1, 8.5)), TypeError, "whole number"),
    (lambda: kp.Grid((1, 0, 8)), kp.Error, "axis"),
    (lambda: kp.Grid([0, 2, 1, 3]), kp.Error, "nodes"),
    (lambda: kp.Grid((0, 1, 8), symmetry="polar"), kp.Error, "cylindrical"),
    (lambda: solve(problem(kp.Grid(*[(0, 1, 10**4)] * 3))), MemoryError, "grid"),
    (lambda: problem((0, 1, 8)), TypeError, "kryphi.Grid"),
    (lambda: problem(difusion=1), TypeError, "difusion"),
    (lambda: problem(diffusion="1"), TypeError, "diffusion"),
    (lambda: problem(diffusion=1j), TypeError, "real"),
    (lambda: problem(diffusion=np.ones(SQUARE.shape)), ValueError, "interpolate"),
    (lambda: problem(diffusion=lambda x, y: 1 + x), TypeError, "p.x"),
    (lambda: problem(reaction=lambda c: c), TypeError, r"\(t, p, u\)"),
    (lambda: problem(reaction=numba.cfunc("f8(f8)")(lambda u: u)), TypeError, "signature"),
    (lambda: problem(reaction=lambda t, u, x: u), TypeError, "must take"),
    (lambda: problem(decay=lambda t: t), TypeError, r"must take \(p\)"),
    (lambda: setattr(problem(), "diffusion", 2), AttributeError, "make a new one"),
    (lambda: problem(velocity=1), ValueError, "each axis"),
    (lambda: problem(initial=np.ones((9, 6))), ValueError, r"\(6, 9\)"),
    (lambda: problem(boundary=0), TypeError, r"dirichlet\(0\)"),
    (lambda: problem(boundary={"north": kp.neumann(0)}), ValueError, "top"),
    (lambda: problem(advection="central"), ValueError, "centred"),
    (lambda: kp.dirichlet(lambda s: s), TypeError, r"\(t, p\)"),
    (lambda: kp.System(SQUARE, 2), TypeError, "Species"),
    (lambda: pair(initial=[1, 2, 3]), ValueError, "3 species"),
    (lambda: solve(problem(boundary={"left": kp.neumann(0)})), kp.Error, "right side; give boundary="),
    (lambda: solve(problem(diffusion=-1)), kp.Error, "diffusion is -1"),
    (lambda: solve(problem(initial=np.nan)), kp.Error, "NaN"),
    (lambda: solve(problem(reaction=lambda t, p, u: np.sqrt(-u))), kp.Error, "NaN"),
    (lambda: solve(problem(reaction=lambda t, p, u: None)), TypeError, "reaction is None"),
    (lambda: solve(problem(reaction=lambda t, p, u: 1j * u)), TypeError, "complex"),
    (lambda: solve(problem(reaction=lambda t, p, u: u[:1])), ValueError, r"shape \(1,\)"),
    (lambda: solve(problem(kp.Grid((0, 1, 8)), diffusion=lambda T: 1 + T)), TypeError, "lambda u"),
    (lambda: solve(problem(kp.Grid((0, 1, 8)), capacity=CubicSpline([0, 2], [1, 2]))), TypeError, "lambda u"),
    (lambda: solve(problem(diffusion=lambda c: 1 + c[1])), TypeError, "lambda u"),
    (lambda: problem(reaction=lambda u, t=0: t * u), TypeError, "default of t"),
    (lambda: solve(problem(flux=lambda t, p, u, grad: u)), ValueError, "each axis"),
    (lambda: solve(problem(velocity=lambda p: 1)), ValueError, "each axis"),
    (lambda: solve(pair(reaction=lambda t, p, u: [u[0]])), ValueError, "each species"),
    (lambda: solve(pair(boundary=kp.inflow(lambda t, p, u: -u))), ValueError, "all species"),
    (lambda: solve(problem(), tolerence=1), TypeError, "did you mean tolerance"),
    (lambda: solve(problem(), tolerance=None), kp.Error, "give tolerance"),
    (lambda: solve(problem(), method="rk45"), kp.Error, "bdf"),
    (lambda: solve(problem(), phi={"metod": 1}), TypeError, "did you mean method"),
    (lambda: solve(problem(), observers=[print]), TypeError, "observe_at"),
    (lambda: solve(problem(), checkpoint="x"), TypeError, "checkpoint_interval"),
    (lambda: solve(problem(flux=lambda t, p, u, grad: 0), method="strang"), kp.Error, "method='bdf'"),
    (lambda: solve(SQUARE), TypeError, "Problem")])
def test_bad_input_names_its_cause(attempt, kind, words):
    with pytest.raises(kind, match=words):
        attempt()
