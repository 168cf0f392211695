"""Every geometry, term and method, against closed forms and published errors."""

import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
import scipy.special

import kryphi as kp

UNIT = (0, 1, 40)


def paper_exact(t, p):
    return np.exp(t + p.x**3 + p.y**3)


def paper_problem(cells):
    """Of Alonso-Mallo, Cano and Reguera."""
    def reaction(t, p, u):
        e = paper_exact(t, p)
        return u * u - e * (9 * (p.x**4 + p.y**4) + 6 * (p.x + p.y) + e - 1)

    return kp.Problem(kp.Grid((0, 1, cells), (0, 1, cells)), diffusion=1, reaction=reaction,
                      boundary=kp.dirichlet(paper_exact), initial=lambda p: paper_exact(0, p))


@pytest.mark.parametrize("method, step, local, final", [
    ("lie", 5e-3, 6.1550e-2, 6.1666e-1), ("lie", 2.5e-3, 1.9049e-2, 2.9307e-1), ("lie", 1.25e-3, 5.7445e-3, 1.4341e-1),
    ("strang", 1e-2, 5.4180e-2, 3.0713e-1), ("strang", 5e-3, 1.5992e-2, 7.7562e-2),
    ("strang", 2.5e-3, 4.5641e-3, 2.1856e-2),
    ("lie_by_direction", 5e-3, 6.9693e-2, 6.1373e-1), ("strang_by_direction", 1e-2, 6.5879e-2, 3.4096e-1)])
def test_tables_5_and_6_of_the_paper_and_a_row_of_7_and_8(method, step, local, final):
    run = kp.Integrator(paper_problem(100), step=step, method=method)
    run.advance_to(step)
    assert run.solution.max_error(paper_exact) == pytest.approx(local, rel=1e-3)
    run.advance_to(1)
    assert run.solution.max_error(paper_exact) == pytest.approx(final, rel=1e-3)


def quadratic(t, p):
    """Differences of second order are exact for it."""
    return (1 + np.sin(t)) * (1 + p.x + p.x * p.y + p.y**2 / 2)


def quadratic_problem(**more):
    def reaction(t, p, u):
        return quadratic(t, p) * np.cos(t) / (1 + np.sin(t)) - 0.1 * (1 + np.sin(t)) + quadratic(t, p)**2 - u * u

    sides = {"left": kp.neumann(lambda t, p: -(1 + np.sin(t)) * (1 + p.y)),
             "top": kp.robin(2, 1, lambda t, p: 2 * quadratic(t, p) + (1 + np.sin(t)) * (p.x + p.y)),
             "others": kp.dirichlet(quadratic)}
    return kp.Problem(kp.Grid((0, 2, 12), (0, 1, 9)), diffusion=0.1, reaction=reaction, boundary=sides,
                      initial=lambda p: quadratic(0, p), **more)


@pytest.mark.parametrize("options, bound", [
    *[({"tolerance": 1e-7, "method": method}, 1e-5) for method in ("automatic", "adams", "bdf", "stabilized")],
    *[({"step": 2e-3, "flow": flow, "flow_tolerance": 1e-6}, 1e-3) for flow in ("heun", "rk4", "dopri5", "rosenbrock")],
    ({"step": 1e-2, "method": "bdf", "order": 3}, 1e-5),
    ({"tolerance": 1e-7, "method": "adams", "phi": {"method": "arnoldi"}, "max_step": 0.1, "breakpoints": 0.2,
      "absolute_tolerance": 1e-9}, 1e-5)])
def test_each_method_and_flow(options, bound):
    u = kp.solve(quadratic_problem(), 0.5, **options)
    assert u.max_error(quadratic) < bound
    assert options.get("method") in (None, "automatic", u.stats.method)
    assert options.get("phi", {}).get("method") in (None, u.stats.phi_method)


def test_the_correction_at_the_boundary_keeps_the_order():
    def order(**options):
        return kp.convergence_study(paper_problem(200), 0.02, step=2e-3, levels=2, **options)[-1].order

    assert order() > 1.7 > order(boundary_correction=False)


def test_exact_derivatives_are_used():
    def rate(t, p):
        return quadratic(t, p) * np.cos(t) / (1 + np.sin(t))

    def error(g_t=rate, g_ss=lambda t, p: (1 + np.sin(t)) * (p.x % 2 == 0), f_u=lambda t, p, u: 0, f_x=0):
        sides = {"left": kp.neumann(lambda t, p: -(1 + np.sin(t)) * (1 + p.y)),
                 "others": kp.dirichlet(quadratic, time_derivative=g_t, side_derivatives=(0, g_ss))}
        problem = kp.Problem(
            kp.Grid((0, 2, 20), UNIT), diffusion=1, boundary=sides, initial=lambda p: quadratic(0, p),
            reaction=lambda t, p, u: rate(t, p) - (1 + np.sin(t)), reaction_jacobian=f_u,
            reaction_gradient=lambda t, p, u: [f_x + np.cos(t) * (1 + p.y), np.cos(t) * (p.x + p.y)])
        return kp.solve(problem, 0.1, step=0.01, method="strang_by_direction").max_error(quadratic)

    right = error()
    assert min(error(g_t=0), error(g_ss=50), error(f_u=lambda t, p, u: 50), error(f_x=500)) > 3 * right


BESSEL_ZERO = scipy.special.jn_zeros(0, 1)[0]


@pytest.mark.parametrize("grid, mode, rate", [
    (kp.Grid(kp.graded_nodes((0, 1, 60), "both", 4)), lambda p: np.sin(np.pi * p.x), np.pi**2),
    (kp.Grid((0, 1, 40), symmetry="spherical"), lambda p: np.sinc(p.x), np.pi**2),
    (kp.Grid(UNIT, UNIT).with_symmetry("cylindrical").with_nodes(1, kp.graded_nodes(UNIT, "lower", 2)),
     lambda p: scipy.special.j0(BESSEL_ZERO * p.x) * np.sin(np.pi * p.y), BESSEL_ZERO**2 + np.pi**2),
    (kp.Grid((0, 1, 20), (0, 2, 30), (0, 1, 24)), lambda p: np.prod(np.sin(np.pi * p), axis=0), 3 * np.pi**2),
    (kp.Grid((-1.1, 1.1, 50), (-1.2, 1.1, 60), domain=lambda p: np.hypot(p.x, p.y) - 1),
     lambda p: scipy.special.j0(BESSEL_ZERO * np.hypot(*p)), BESSEL_ZERO**2),
    (kp.Grid(*[(-1.1, 1.1, 24)] * 3).with_domain(lambda p: np.linalg.norm(p, axis=0) - 1).with_domain(lambda p: -1),
     lambda p: np.sinc(np.linalg.norm(p, axis=0)), np.pi**2)])
def test_a_mode_of_each_shape_decays_at_its_rate(grid, mode, rate):
    u = kp.solve(kp.Problem(grid, diffusion=1, boundary=kp.dirichlet(0), initial=mode), 1 / rate, tolerance=1e-5)
    assert u.max_error(lambda t, p: np.exp(-rate * t) * mode(p)) < 4e-3
    assert np.nanmax(np.abs(u.values - mode(grid.points) / np.e)) < 4e-3


def test_coefficients_of_the_place():
    def exact(t, p):
        return np.exp(-t) * (1 + p.x + 2 * p.y)

    def source(t, p, u):
        return -(1 + p.y) * exact(t, p) - np.exp(-t) * (1 + 0.5 * 2 - p.y - 2 * 0.3) + p.x * exact(t, p)

    problem = kp.Problem(kp.Grid(UNIT, (0, 1, 30)), diffusion=(lambda p: 1 + p.x, lambda p: 2 + p.y / 2),
                         capacity=lambda p: 1 + p.y, velocity=lambda p: (p.y, 0.3), decay=lambda p: p.x,
                         reaction=source, boundary=kp.dirichlet(exact), initial=lambda p: exact(0, p))
    assert kp.solve(problem, 1, tolerance=1e-7).max_error(exact) < 1e-5


def test_all_terms_of_the_solution_together():
    def exact(t, p):
        return 1 + t + p.x + p.y / 2

    def source(t, p, u, grad):
        e = exact(t, p)
        return e - 1.25 + (t + 0.5 * p.x) + e * 0.5 + (grad.x * grad.y - 0.5)

    sides = {"right": kp.inflow(lambda t, p, u: u), "others": kp.dirichlet(exact),
             "left": kp.robin(lambda t, p: 1 + t, 1, lambda t, p: (1 + t) * exact(t, p) - 1)}
    problem = kp.Problem(kp.Grid(UNIT, UNIT), diffusion=lambda t, p, u: u, capacity=lambda t, p, u: u,
                         velocity=lambda t, p: [t, p.x], flux=lambda t, p, u, grad: [0, u * u / 2 - grad.y],
                         reaction=source, boundary=sides, initial=lambda p: exact(0, p))
    assert kp.solve(problem, 0.5, tolerance=1e-7).max_error(exact) < 1e-4


def test_upwind_differences_carry_a_shock_and_a_step():
    def front(**terms):
        problem = kp.Problem(kp.Grid((0, 1, 400)), diffusion=0, initial=lambda p: p.x < 0.2,
                             boundary={"left": kp.dirichlet(1), "right": kp.neumann(0)}, **terms)
        return kp.solve(problem, 1, tolerance=1e-4).at([0.6, 0.8])

    assert front(flux=lambda t, p, u, grad: u * u / 2, flux_advection="upwind") == pytest.approx([1, 0], abs=1e-3)
    assert front(velocity=0.5, advection="upwind") == pytest.approx([1, 0], abs=5e-3)


def test_cross_diffusion_by_a_flux_and_by_a_coefficient_of_all_species():
    matrix = np.array([[1, 0.4], [-0.3, 0.5]])
    species = [kp.Species("a", diffusion=lambda t, p, u: 1 + 0 * u[1], initial=lambda p: np.cos(p.x + p.y)),
               kp.Species("b", diffusion=0.5, initial=0)]
    system = kp.System(kp.Grid((0, 2 * np.pi, 64), (0, 2 * np.pi, 48)), species, boundary=kp.periodic(),
                       flux=lambda t, p, u, grad: [-0.4 * grad[1], 0.3 * grad[0]])
    u = kp.solve(system, 0.5, tolerance=1e-6)
    for name, amplitude in zip("ab", scipy.linalg.expm(-matrix)[:, 0]):
        assert u.species(name).max_error(lambda t, p: amplitude * np.cos(p.x + p.y)) < 1e-3


@pytest.mark.parametrize("with_jacobian", [False, True])
def test_a_stiff_chain_of_fifty_species(with_jacobian):
    rates = np.geomspace(1e4, 1, 49)
    matrix = np.diag(rates, -1) + np.diag(0.9 * rates, 1)
    matrix -= np.diag(matrix.sum(axis=0))
    start = np.ones(50)
    system = kp.System(kp.Grid((0, 1, 8)), [kp.Species(diffusion=1)] * 50, boundary=kp.neumann(0), initial=start,
                       reaction=lambda t, p, u: matrix @ u,
                       reaction_jacobian=(lambda t, p, u: matrix) if with_jacobian else None)
    u = kp.solve(system, 1, tolerance=1e-6, absolute_tolerance=1e-9)
    np.testing.assert_allclose(u.at(0.3), scipy.linalg.expm(matrix) @ start, atol=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_a_brief_pulse_is_not_passed_over(seed):
    start = np.random.default_rng(seed).uniform(100, 900)

    def pulse(t):
        return 1.0 if start < t < start + 1 else 0.0

    for terms in ({"reaction": lambda t, p, u: pulse(t), "boundary": kp.inflow(0)},
                  {"boundary": {"left": kp.inflow(lambda t, p: pulse(t)), "others": kp.inflow(0)}}):
        problem = kp.Problem(kp.Grid((0, 1, 20), (0, 1, 20)), diffusion=1, initial=1, **terms)
        assert kp.solve(problem, 1000, tolerance=1e-5).integral() == pytest.approx(2, abs=1e-3)


def test_a_radiating_wall_in_si_units_against_scipy():
    cells, depth, conductivity, capacity = 30, 0.1, 1.5, 2e6
    h = depth / cells

    def radiation(kelvin):
        return 5.67e-8 * (300.0**4 - kelvin**4)

    def rates(t, kelvin):
        gains = np.diff(np.r_[0, conductivity * np.diff(kelvin) / h, radiation(kelvin[-1])])
        return gains / (capacity * h * np.r_[0.5, np.ones(cells - 1), 0.5])

    wall = kp.Problem(kp.Grid((0, depth, cells)), diffusion=conductivity, capacity=capacity, initial=1200,
                      boundary={"left": kp.inflow(0), "right": kp.inflow(lambda t, p, u: radiation(u))})
    exact = scipy.integrate.solve_ivp(rates, (0, 3600), np.full(cells + 1, 1200.0), "Radau", rtol=1e-9).y[:, -1]
    np.testing.assert_allclose(kp.solve(wall, 3600, tolerance=1e-6).values, exact, rtol=1e-5)
