"""The Markdown tables of the benchmarks on MPI ranks."""

from functools import partial

from results import Results
from tables import duration, figure, table

METHODS = {"strang": "Strang, 2048²", "adams": "Adams of order 5, 1024²", "solid": "Strang, 192³"}

# The network that the cost model assumes.
MESSAGE_SECONDS = 5e-6
BYTES_PER_SECOND = 1e9
REDUCTION_SECONDS = 50e-6


def scaling(results: Results) -> str:
    def row(method: str, title: str, suffix: str) -> list[str]:
        serial, one, two = (results["ranks/" + method][name + suffix] for name in ("serial", "one", "two"))
        show = (lambda value: f"{value:.0f} MB") if suffix == "_MB" else duration
        return [f"{METHODS[method]}: {title}", show(serial), show(one), show(two),
                f"**{one / serial:.2f}**", f"**{one / two:.2f}**"]

    measures = [("fastest step", "_s"), ("median step", "_median_s"), ("memory per rank", "_MB")]
    return table(["", "Serial", "One rank", "Two ranks", "One over serial", "One over two"],
                 (partial(row, method, *measure) for method in METHODS for measure in measures))


def mfn(results: Results) -> str:
    def row(title: str, case: str) -> list[str]:
        ours = results["mat/" + case]
        peer = results.best_slepc("mfn/" + case, ours["error"])
        return [title, f"`{ours.label}`", duration(ours.seconds), f"{ours['error']:.0e}", duration(peer.seconds),
                f"{peer['error']:.0e}", peer.name[3], f"**{peer.seconds / ours.seconds:.1f}**"]

    return table(["`MATMPIAIJ`", "Method", "Time", "Error", "SLEPc", "Its error", "Its `ncv`", "Ratio"],
                 [partial(row, "Diffusion", "symmetric"), partial(row, "With drift", "advection")])


def traffic(results: Results) -> str:
    def row(method: str) -> list[str]:
        run = results["ranks/" + method]
        return [METHODS[method], *(f"{run[count]:,.0f}" for count in ("products", "messages", "bytes", "reductions"))]

    return table(["Step", "Products", "Messages sent", "Their bytes", "Reductions"],
                 (partial(row, method) for method in METHODS))


def model(results: Results) -> str:
    """A Strang step on an inner block of 32768² cells over 32 x 32 ranks, from that of 2048² over two."""
    if "ranks/strang" not in results.runs:
        return ""
    run = results["ranks/strang"]
    width, depth = 1024, 16
    degree = round(run["products"] * 32768 / 2048)
    refreshes = 7 + degree // depth
    frame = (width + 2 * depth) ** 2
    sent = 8 * refreshes * (frame - width ** 2)
    measured_nodes = 2047 * 1024
    parts = [
        (f"{degree:,} terms on {frame:,} nodes",
         degree * frame * run["linear_s"] / (run["products"] * 2047 * (1024 + depth))),
        (f"The reaction on {width ** 2:,} nodes", width ** 2 * run["reaction_s"] / measured_nodes),
        (f"{8 * refreshes:,} messages", 8 * refreshes * MESSAGE_SECONDS),
        (f"{figure(sent / 1e9)} GB sent", sent / BYTES_PER_SECOND),
        (f"{run['reductions']:.0f} reductions", run["reductions"] * REDUCTION_SECONDS)]
    parts.append(("**The step**", sum(seconds for _, seconds in parts)))

    def row(title: str, seconds: float) -> list[str]:
        return [title, duration(seconds)]

    return table(["Per rank and step", "Modelled time"], (partial(row, *part) for part in parts))


ALL = {section.__name__: section for section in (scaling, mfn, traffic, model)}
