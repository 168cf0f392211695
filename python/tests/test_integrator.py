"""Observers, checkpoints, warnings, the progress bar, signals, threads and processes."""

import gc
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import weakref
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import kryphi as kp

SLAB = kp.Problem(kp.Grid((0, 2, 40), (0, 1, 20)), diffusion=0.1, reaction=lambda t, p, u: u * (1 - u),
                  boundary=kp.dirichlet(lambda t, p: t * p.y), initial=0)
OPTIONS = {"t_end": 1, "tolerance": 1e-7}
RESUME = Path(kp.__file__).parents[1] / "kryphi_python_resume"


def test_observers_see_their_times_and_may_stop_the_run(tmp_path):
    seen, series = [], kp.TimeSeries(tmp_path / "run.pvd")
    observers = [kp.observe_every(0.25, seen.append), kp.observe_at([0.3, 0.6], series.add),
                 kp.observe_at([0.1, 0.6], lambda u: u.values.max() < 0.5)]
    u = kp.solve(SLAB, observers=observers, **OPTIONS)
    assert [each.time for each in seen] == [0, 0.25, 0.5] and seen[1].values.max() == 0.25
    assert u.time == 0.6 and u.stats.stopped and len(list(tmp_path.glob("run_*.vti"))) == 2


def test_a_resumed_run_is_the_unbroken_one(tmp_path):
    path = tmp_path / "run.checkpoint"
    whole = kp.solve(SLAB, checkpoint=path, checkpoint_interval=0.6, **OPTIONS)
    run = kp.Integrator(SLAB, **OPTIONS)
    with pytest.raises(kp.Error, match="missing"):
        run.load(tmp_path / "missing")
    run.load(path)
    assert 0.6 <= run.time < 1
    run.advance_to(1)
    np.testing.assert_array_equal(run.solution.values, whole.values)


@pytest.mark.skipif(not RESUME.exists(), reason="an installed package has no C++ program beside it")
def test_checkpoints_go_to_cpp_and_back(tmp_path):
    run = kp.Integrator(SLAB, **OPTIONS)
    run.advance_to(0.3)
    run.save(tmp_path / "python")
    subprocess.run([RESUME, tmp_path / "python", "0.7", tmp_path / "cpp"], check=True)
    run.load(tmp_path / "cpp")
    assert run.time == 0.7
    run.advance_to(1)
    np.testing.assert_allclose(run.solution.values, kp.solve(SLAB, **OPTIONS).values, atol=1e-6)


def test_only_an_observer_may_look_at_its_run_and_none_may_move_it():
    def attempt(u):
        assert run.solution.time == u.time
        run.advance_to(1)

    run = kp.Integrator(SLAB, observers=kp.observe_at(0.5, attempt), **OPTIONS)
    with pytest.raises(RuntimeError, match="cannot move"):
        run.advance_to(1)
    assert run.time == 0.5
    run = kp.Integrator(kp.Problem(SLAB.grid, diffusion=1, boundary=kp.neumann(0), initial=0,
                                   reaction=lambda t, p, u: run.stats.steps), step=1)
    with pytest.raises(RuntimeError, match="only an observer"):
        run.step_towards(1)


def test_a_run_that_its_observer_holds_is_collected():
    held = []
    held.append(kp.Integrator(SLAB, observers=[kp.observe_every(1, held.append)], **OPTIONS))
    watch = weakref.ref(held[0])
    del held
    gc.collect()
    assert watch() is None


def test_a_doubt_is_a_warning_at_the_callers_line_and_comes_once():
    run = kp.Integrator(kp.Problem(SLAB.grid, diffusion=1e-4, velocity=(1, 0), boundary=kp.dirichlet(1), initial=0),
                        step=0.1)
    with pytest.warns(kp.AccuracyWarning, match="advection='upwind'") as caught:
        run.advance_to(0.1)
    assert caught[0].filename == __file__
    run.advance_to(0.2)
    assert "Peclet" in run.stats.warnings[0] and "Peclet" in str(run.stats)


def test_the_bar_shows_only_on_request(capsys):
    kp.solve(SLAB, **OPTIONS)
    assert capsys.readouterr() == ("", "")
    kp.solve(SLAB, progress=True, **OPTIONS)
    assert "% " in capsys.readouterr().err


def test_a_failure_keeps_the_last_good_state():
    with pytest.raises(kp.Error, match="blow-up") as caught:
        kp.solve(kp.Problem(kp.Grid((0, 1, 4)), diffusion=1, boundary=kp.neumann(0), initial=1,
                            reaction=lambda t, p, u: u * u), 2, tolerance=1e-6)
    assert caught.value.solution.time == pytest.approx(1, abs=1e-3)


def mode(t, p):
    return np.exp(-np.pi**2 * t) * np.sin(np.pi * p.x)


@pytest.fixture
def ctrl_c():
    """The timer can run only if the call has released the interpreter."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job ignores it.
    timer = threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT))
    timer.start()
    yield
    timer.cancel()
    signal.signal(signal.SIGINT, before)


ROD = kp.Problem(kp.Grid((0, 1, 500)), diffusion=1, boundary=kp.dirichlet(0), initial=lambda p: mode(0, p))


@pytest.mark.parametrize("options", [{"step": 1e-7, "method": "bdf"}, {"tolerance": 1e-6, "max_step": 1e-7},
                                     {"step": 1e-7, "phi": {"method": "lanczos"}}])
def test_after_ctrl_c_a_run_goes_on(ctrl_c, options):
    run = kp.Integrator(ROD, **options)
    with pytest.raises(KeyboardInterrupt):
        run.advance_to(1)
    assert 0 < run.time < 1
    run.advance_to(run.time + 1e-5)
    assert run.solution.max_error(mode) < 1e-5


def test_ctrl_c_ends_one_long_step_of_solve(ctrl_c):
    rod = kp.Problem(kp.Grid((0, 1, 100_000)), diffusion=1, boundary=kp.dirichlet(0), initial=1)
    with pytest.raises(KeyboardInterrupt) as caught:
        kp.solve(rod, 1, step=1, phi={"method": "chebyshev"})
    assert caught.value.solution.time == 0


def test_the_interpreter_may_end_while_a_daemon_is_in_a_callback():
    program = """
import threading, time, kryphi as kp
inside = threading.Event()
rod = kp.Problem(kp.Grid((0, 1, 9)), diffusion=1, boundary=kp.neumann(0), initial=1,
                 reaction=lambda u: inside.set() or time.sleep(1e-3) or 0)
threading.Thread(target=lambda: kp.solve(rod, 1, step=1e-6), daemon=True).start()
inside.wait()
"""
    assert subprocess.run([sys.executable, "-c", program], timeout=120).returncode == 0


def cooled(diffusion):
    plate = kp.Problem(kp.Grid((0, 1, 200), (0, 1, 200)), diffusion=diffusion, initial=lambda p: mode(0, p),
                       boundary={"left": kp.dirichlet(0), "right": kp.dirichlet(0), "others": kp.neumann(0)})
    return kp.solve(plate, 0.01 / diffusion, tolerance=1e-6)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_threads_and_forked_children_solve_after_their_parent():
    solutions = [cooled(1)]
    with ThreadPoolExecutor(2) as pool:
        solutions += pool.map(cooled, [2, 3])
    with multiprocessing.get_context("fork").Pool(2) as pool:
        solutions += pool.map_async(cooled, [4, 5]).get(120)
    assert max(u.max_error(lambda t, p: mode(0.01, p)) for u in solutions) < 1e-5
