"""Values, files, pictures and pickles."""

import gc
import pickle

import matplotlib
import numpy as np
import pytest
from matplotlib import pyplot

import kryphi as kp

matplotlib.use("Agg")


def ramp(p):
    return 1 + p.x + 2 * p.y + 3 * p.z


def disk(p):
    return np.hypot(p.x - 1, p.y - 0.5) - 0.45


def solution_on(grid, species=1):
    every = [kp.Species("abc"[s], diffusion=1, initial=lambda p, s=s: (s + 1) * ramp(p)) for s in range(species)]
    return kp.solve(kp.System(grid, every, boundary=kp.neumann(0)), 0, step=1)


PLANE = kp.Grid((0, 2, 24), (0, 1, 16))
GRIDS = [kp.Grid([0, 0.1, 0.5, 2]), PLANE, kp.Grid((0, 2, 4), (0, 1, 3), (0, 1, 2)), PLANE.with_domain(disk)]


@pytest.mark.parametrize("grid", GRIDS)
@pytest.mark.parametrize("species", [1, 2])
def test_values_are_those_of_the_npy_file_and_of_a_pickle(grid, species, tmp_path):
    u = solution_on(grid, species)
    for each in (u, u.species(-1)):
        each.write(tmp_path / "u.npy")
        again = pickle.loads(pickle.dumps(each))
        for values in (each.values, np.asarray(each), again.values):
            np.testing.assert_array_equal(values, np.load(tmp_path / "u.npy"), strict=True)
    assert (again.integral(), again.names, again.stats) == (each.integral(), each.names, u.stats)
    assert np.nanmax(np.abs(each.values - species * ramp(grid.points))) < 1e-14


def test_values_are_no_copy_and_outlive_all_else():
    run = kp.Integrator(kp.Problem(PLANE, diffusion=1, boundary=kp.dirichlet(0), initial=1), step=0.1)
    u = run.solution
    values = u.values
    assert np.shares_memory(values, u.values) and not values.flags.writeable
    run.advance_to(1)
    del run, u
    gc.collect()
    solution_on(PLANE)
    assert (values[1:-1, 1:-1] == 1).all()


def test_interpolation_and_norms():
    both = solution_on(PLANE, 2)
    u = both.species("a")
    np.testing.assert_allclose(both.at([[0.1], [2]], [0.3, 0.7]), np.multiply.outer([1, 2], [[1.7, 2.5], [3.6, 4.4]]))
    assert [u.at(0.1, 0.3), u.integral(), u.l1_norm(), u.max_norm(), u.max_error(1)] == pytest.approx([1.7, 6, 6, 5, 4])
    assert u.l2_norm() == pytest.approx(np.sqrt(58 / 3), rel=1e-3)
    for attempt, kind in [(both.integral, kp.Error), (lambda: u.at(3, 0), kp.Error), (lambda: u.at(1), TypeError),
                          (lambda: both.species("c"), KeyError), (lambda: both.species(2), IndexError)]:
        with pytest.raises(kind):
            attempt()


def test_a_solution_starts_a_run_on_another_grid():
    fine = kp.Grid((0, 2, 31), (0, 1, 17))
    system = kp.System(fine, [kp.Species(), kp.Species()], initial=solution_on(PLANE, 2))
    np.testing.assert_allclose(kp.solve(system, 1, step=1).values[1], 2 * ramp(fine.points))


@pytest.mark.parametrize("grid", GRIDS)
def test_pictures_show_the_values(grid):
    u = solution_on(grid, 2)
    axes = u.plot()
    if grid.dimension == 1:
        np.testing.assert_array_equal(axes.lines[1].get_xydata().T, [grid.nodes(), u.values[1]])
    else:
        shown = axes[1].collections[0].get_array().filled(np.nan)
        np.testing.assert_array_equal(shown, u.values[1] if grid.dimension == 2 else u.values[1, 1])
    own = pyplot.subplots()[1]
    assert u.species(0).plot(own, alpha=0.5) is own
    pyplot.close("all")
    assert u._repr_png_().startswith(b"\x89PNG")
