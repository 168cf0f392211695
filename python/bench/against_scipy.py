"""Times kryphi.expm_multiply beside SciPy's, on one thread, and prints a table. `./run bench-python` runs it."""

import statistics
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
import scipy.sparse.linalg
from numpy.typing import NDArray

import kryphi

Array = NDArray[Any]
Job = tuple[Any, Array, Array]  # A, b and exp(A) b
random = np.random.default_rng(1)


def precise_exponential(a: Array) -> Array:
    """Taylor's series with scaling and squaring, in long double."""
    squarings = max(0, int(np.log2(np.abs(a).sum(axis=0).max())) + 2)
    scaled = a.astype(np.result_type(a, np.longdouble)) / 2**squarings
    term = total = np.eye(len(a), dtype=scaled.dtype)
    for k in range(1, 24):
        term = term @ scaled / k
        total = total + term
    return np.linalg.matrix_power(total, 2**squarings)


def on_square(line: Any, b: Array) -> Job:
    """The exponential of a Kronecker sum is the product of those along its axes."""
    along = precise_exponential(line.toarray())
    return sp.csr_array(sp.kronsum(line, line)), b.ravel(), (along @ b @ along.T).ravel()


def second_differences(size: int) -> Any:
    return sp.diags_array([1.0, -2.0, 1.0], offsets=[-1, 0, 1], shape=(size, size))


def laplacian(b: Array) -> Job:
    return on_square(250 * second_differences(len(b)), b)


def hamiltonian() -> Job:
    x = np.linspace(-8, 8, 200)
    packet = np.exp(-(x - 2) ** 2 + 3j * x)
    return on_square(-1j * (sp.diags_array(np.round(x**2 / 2 * 64) / 64) - 78 * second_differences(200)),
                     np.outer(packet, packet))


def generator() -> Job:
    """Two queues with many servers, from empty."""
    arrivals, departures = np.full(199, 160.0), 2 * np.arange(1.0, 200)
    line = sp.diags_array([arrivals, -np.r_[arrivals, 0] - np.r_[0, departures], departures], offsets=[-1, 0, 1])
    return on_square(line, np.outer(np.eye(200)[0], np.eye(200)[0]))


def small() -> Job:
    a, b = random.standard_normal((10, 10)), random.standard_normal(10)
    return a, b, precise_exponential(a) @ b


def precise_product(a: Any, b: Array, norm: float) -> Array:
    """Short steps of Taylor's series, in long double."""
    steps = int(norm / 2) + 1
    precise, total = a.astype(np.longdouble), b.astype(np.longdouble)
    for _ in range(steps):
        term = total
        for k in range(1, 28):
            term = precise @ term / (k * steps)
            total = total + term
    return total


def network() -> Job:
    """A walk from one node, along five random links out of each."""
    size = 10_000
    links = random.integers(size, size=5 * size), np.arange(5 * size) // 5
    rates = sp.csr_array((20 * random.random(5 * size), links), shape=(size, size))
    a, b = sp.csr_array(rates - sp.diags_array(rates.sum(axis=0))), np.eye(1, size)[0]
    return a, b, precise_product(a, b, abs(a).sum(axis=0).max())


def dense() -> Job:
    a, b = random.standard_normal((300, 300)), random.standard_normal(300)
    return a, b, precise_product(a, b, float(np.linalg.norm(a, 2)))


def measure(function: Callable[[Any, Array], Any], job: Job) -> tuple[float, float]:
    """The median seconds of three calls or more, and the relative error."""
    a, b, exact = job
    seconds: list[float] = []
    while len(seconds) < 3 or sum(seconds) < 0.5:
        start = time.perf_counter()
        value = function(a, b)
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds), float(np.linalg.norm(value - exact) / np.linalg.norm(exact))


def main() -> None:
    jobs = {
        "Laplacian, 300² rows, norm 2000, positive `b`": laplacian(random.random((300, 300))),
        "The same with a `b` that decays to 2%": laplacian(random.standard_normal((300, 300))),
        "Hamiltonian, 200² rows": hamiltonian(),
        "Markov generator, 200² states": generator(),
        "Dense, 10 x 10": small(),
        "Directed network, 10,000 nodes": network(),
        "Dense, 300 x 300": dense(),
    }
    print("| Matrix | kryphi | Error | SciPy | Its error | Ratio |\n| --- | --- | --- | --- | --- | --- |")
    for name, job in jobs.items():
        own, own_error = measure(kryphi.expm_multiply, job)
        peer, peer_error = measure(scipy.sparse.linalg.expm_multiply, job)
        print(f"| {name} | {1e3 * own:.3g} ms | {own_error:.0e} | {1e3 * peer:.4g} ms | {peer_error:.0e} "
              f"| **{peer / own:.1f}** |")


if __name__ == "__main__":
    main()
