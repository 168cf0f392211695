"""The Markdown tables of the report."""

from collections.abc import Callable, Iterable
from functools import partial

from results import Results, interpolated

Row = Callable[[], list[str]]
Contests = dict[str, tuple[str, list[float]]]
OWN_METHODS = {"`automatic`": "automatic", "`bdf`": "bdf", "`adams`": "adams"}
PEERS = {"CVODE, multigrid": "cvode_multigrid", "CVODE, transforms": "cvode_transforms", "ARKODE, IMEX": "imex",
         "RKC": "rkc"}
CONTESTS = {
    "paper1024": ("The paper's 2D problem, 1024² cells", [3e-5]),
    "conductor": ("Varying diffusion near 1, 512²", [1e-5]),
    "conductor1024": ("Varying diffusion near 1, 1024²", [1e-5]),
    "patchy": ("Varying diffusion near 0.01, 512²", [1e-3, 1e-5]),
    "fisher": ("Fisher front, 512²", [1e-3, 1e-5]),
    "stiff": ("Stiff Brusselator, 512²", [1e-3, 1e-5, 1e-7]),
    "fed": ("Fast pairing fed through a side, 512²", [1e-3, 1e-5]),
    "solid40": ("Brusselator with drift, 40³", [1e-4]),
    "solid": ("Brusselator with drift, 128³", [1e-4]),
}
DEPENDENT_CONTESTS = {
    "crowded": ("`D = 0.1 (1 + u²)`, 512²", [1e-3, 1e-5]),
    "chemotaxis": ("Keller-Segel, 512²", [1e-3, 1e-5]),
}


def table(header: list[str], rows: Iterable[Row]) -> str:
    lines = []
    for row in rows:
        try:
            lines.append(row())
        except KeyError:
            continue
    if not lines:
        return ""
    return "\n".join("| " + " | ".join(line) + " |" for line in [header, ["---"] * len(header), *lines])


def figure(value: float) -> str:
    return f"{float(f'{value:.3g}'):g}"


def duration(seconds: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3)):
        if seconds >= size:
            return f"{figure(seconds / size)} {unit}"
    return f"{figure(seconds * 1e6)} µs"


def contest_rows(row: Callable[[str, float], list[str]], chosen: Contests) -> list[Row]:
    return [partial(row, name, error) for name, (_, errors) in chosen.items() for error in errors]


def time_cell(results: Results, contest: str, solver: str, error: float) -> str:
    if not results.settings(contest, solver):
        return "not run"
    seconds, stopped = results.time_to_error(contest, solver, error)
    if stopped and any(run["refused"] for run in results.under(f"contest/{contest}/{solver}")):
        return "refused"
    return ("over " if stopped else "") + duration(seconds)


def slepc(results: Results) -> str:
    def row(title: str, job: str, form: str) -> list[str]:
        ours = results[f"matrix/{job}/{form}"]
        peer = results.best_slepc(f"matrix/{job}/slepc", ours["error"])
        return [title, f"`{ours.label}`", duration(ours.seconds), f"{ours['error']:.0e}", duration(peer.seconds),
                f"{peer['error']:.0e}", f"{peer.name[3]}, {peer.name[4]}", f"**{peer.seconds / ours.seconds:.1f}**"]

    cases = [("Diffusion", "symmetric", "sparse"), ("With drift", "drift", "sparse"),
             ("Finite elements", "elements", "sparse"), ("Master equation", "master", "sparse"),
             ("Diffusion in 3D", "solid", "sparse"),
             ("Diffusion, as a stencil", "symmetric", "stencil"), ("The same by phipm, named", "symmetric", "phipm"),
             ("With drift, as a stencil", "drift", "stencil"), ("In 3D, as a stencil", "solid", "stencil")]
    return table(["Operator", "Method", "Time", "Error", "SLEPc", "Its error", "Its solver, `ncv`", "Ratio"],
                 (partial(row, *case) for case in cases))


def ratios(results: Results) -> str:
    def ratio(title: str, top: str, bottom: str, counter: str = "") -> list[str]:
        first, second = (results[name][counter] if counter else results[name].seconds for name in (top, bottom))
        return [title, f"{first / second:.2f}"]

    cases = [
        ("Strang step, one thread over two", "step/strang/1024/1", "step/strang/1024/2"),
        ("Neumann sides over Dirichlet", "headline/neumann", "headline/stencil"),
        ("Robin sides over Dirichlet", "headline/robin", "headline/stencil"),
        ("Drift, by `faber`, over none", "headline/drift", "headline/stencil"),
        ("The same with Neumann sides", "headline/drift_neumann", "headline/neumann"),
        ("Unsplit linear substep over three sweeps", "step/strang/1024/1", "step/strang_by_direction/1024/1",
         "linear_ns"),
        ("Varying over constant diffusion, one product", "diffusion/product/varying", "diffusion/product/constant"),
        ("The same on 4096² cells, where neither fits in cache", "diffusion/large_product/varying",
         "diffusion/large_product/constant"),
        ("Varying over constant diffusion, a Chebyshev substep", "diffusion/chebyshev/varying",
         "diffusion/chebyshev/constant"),
        ("A substep of `k = 1`, `chebyshev` over `shift_invert`, set-up included", "headline/long/chebyshev",
         "headline/long/shift_invert", "first_call_s"),
        ("Linear part of three species over one", "species/3", "species/1", "linear_ns"),
    ]
    rows: list[Row] = [partial(ratio, *case) for case in cases]
    rows.append(lambda: ["Peak memory of Strang on 4096² cells, in grid vectors",
                         f"{results['memory/strang']['vectors']:.1f}"])
    return table(["Comparison", "Ratio"], rows)


def steps(results: Results) -> str:
    def row(name: str) -> list[str]:
        run = results[name]
        return [f"`{run.name[1]}`", run.name[2] + "²", run.name[3], duration(run.seconds),
                *(figure(run[phase + "_ns"]) for phase in ("linear", "reaction", "boundary"))]

    return table(["Scheme", "Cells", "Threads", "Step", "Linear, ns per node", "Reaction", "Boundary"],
                 (partial(row, "/".join(run.name)) for run in results.under("step")))


def flows(results: Results) -> str:
    def row(flow: str) -> list[str]:
        return [f"`{flow}`", *(figure(results[f"flow/{flow}/{f}"]["reaction_ns"]) for f in ("logistic", "paper"))]

    return table(["Flow", "`u (1 − u)`, ns per node", "The paper's `f`"],
                 (partial(row, flow) for flow in ("euler", "heun", "rk4", "dopri5", "rosenbrock")))


def machine(results: Results) -> str:
    def row(title: str, kernel: str, limit: str, unit: str) -> list[str]:
        ours, peak = results["machine/" + kernel][unit], results["machine/" + limit][unit]
        return [title, f"{ours:.1f} {unit}/s", f"{peak:.1f} {unit}/s", f"{100 * ours / peak:.0f}%"]

    rows: list[Row] = [partial(row, "One product, 4096² cells", "product", "stream", "GB")]
    rows += [partial(row, f"{title}, {name}", f"{kernel}/{name}", "arithmetic/" + name, "GFLOP")
             for title, kernel in (("Chebyshev", "chebyshev"), ("Dense product", "dense"))
             for name in ("baseline", "AVX2", "AVX-512")]
    return table(["Kernel", "Rate", "Measured limit", "Share"], rows)


def dense(results: Results) -> str:
    def row(case: str) -> list[str]:
        krylov, matrix = results["dense/chebyshev/" + case], results["dense/dense/" + case]
        dimension, cells, term = case.split("/")
        setup = matrix["first_call_s"] - matrix.seconds
        gain = krylov.seconds - matrix.seconds
        return [cells + ("²" if dimension == "2" else ""), term, duration(results["dense/lanczos/" + case].seconds),
                duration(krylov["first_call_s"]),
                duration(krylov.seconds), figure(krylov["MB"]), f"{krylov['error']:.0e}", duration(setup),
                duration(matrix.seconds), figure(matrix["MB"]), f"{matrix['error']:.0e}",
                f"{setup / gain:,.0f}" if gain > 0 else "never"]

    return table(["Cells", "Term", "phipm step", "Chebyshev: first call", "Step", "MB", "Error",
                  "Dense: set-up", "Step", "MB", "Error", "Steps to pay off"],
                 (partial(row, "/".join(run.name[2:])) for run in results.under("dense/dense")))


def blocks(results: Results) -> str:
    def row(title: str, case: str) -> list[str]:
        block = results[f"block/{case}/block"]
        return [title, block.label, duration(block.seconds),
                *(f"{results[f'block/{case}/{way}'].seconds / block.seconds:.1f}" for way in ("calls", "evaluator"))]

    cases = [("Diffusion, 256² cells", "grid"), ("The same, numbered without structure", "unstructured"),
             ("With drift, 192² cells, without structure", "drift"), ("With drift, 32² cells", "short")]
    return table(["Matrix", "Method", "`expv_block`", "16 calls of `expv`, over that", "One `PhiEvaluator`, over that"],
                 (partial(row, *case) for case in cases))


def against_peers(results: Results, chosen: Contests) -> str:
    def row(contest: str, error: float) -> list[str]:
        ours, unfinished = results.time_to_error(contest, "portable", error)
        peers = [results.time_to_error(contest, solver, error) for solver in PEERS.values()
                 if results.settings(contest, solver)]
        if not peers:
            raise KeyError(contest)
        # A peer that was stopped counts with the time that it had by then.
        best, bound = min(peers)
        checks = [f"{run['error']:.0e}" for run in results.ladder(contest, "check")] or ["exact"]
        return [chosen[contest][0], f"{error:.0e}", checks[0], duration(ours),
                *(time_cell(results, contest, solver, error) for solver in PEERS.values()),
                f"**{'under ' if unfinished else 'over ' if bound else ''}{best / ours:.1f}**"]

    return table(["Problem", "Error", "Reference", "kryphi", *PEERS, "Ratio"], contest_rows(row, chosen))


def contests(results: Results) -> str:
    return against_peers(results, CONTESTS)


def dependent_contests(results: Results) -> str:
    return against_peers(results, DEPENDENT_CONTESTS)


def own_methods(results: Results) -> str:
    def row(contest: str, error: float) -> list[str]:
        if not results.settings(contest, "automatic"):
            raise KeyError(contest)
        return [CONTESTS[contest][0], f"{error:.0e}",
                *(time_cell(results, contest, solver, error) for solver in OWN_METHODS.values())]

    return table(["Problem", "Error", *OWN_METHODS], contest_rows(row, CONTESTS))


def patterns(results: Results) -> str:
    def row(cells: str) -> list[str]:
        run = results["pattern/" + cells]
        level = run["one_s"]
        if run["looser_s"] > 0:
            level = interpolated((run["looser_error"], run["looser_s"]), (run["error"], level), run["loop_error"])
        return [cells + "²", duration(run.seconds), f"{run['loop_error']:.0e}", f"`{run.label}`",
                duration(run["one_s"]), f"{run['error']:.0e}", duration(level), f"**{run.seconds / level:.1f}**",
                f"{run['one_s'] / run['two_s']:.2f}", f"{run['adams_vectors']:.1f}"]

    return table(["Cells", "The loop", "Its error", "Method", "kryphi", "Error", "At the loop's error", "Ratio",
                  "One thread over two", "Vectors of Adams"],
                 (partial(row, run.name[1]) for run in results.under("pattern")))


def bdf_scaling(results: Results) -> str:
    def row(cells: str) -> list[str]:
        run = results["scaling/" + cells]
        return [cells + "²", f"{run['steps']:.0f}", duration(run["node_ns"] * 1e-9), f"{run['vectors']:.1f}"]

    return table(["Cells", "Steps", "Time per node", "Memory, in grid vectors"],
                 (partial(row, run.name[1]) for run in results.under("scaling")))


def dependent_scaling(results: Results) -> str:
    def row(cells: str) -> list[str]:
        run, linear = (results[f"dependent/{name}/{cells}"] for name in ("crowded", "linear"))
        return [cells + "²", f"{run['steps']:.0f}", duration(run["node_ns"] * 1e-9), f"{run['vectors']:.1f}",
                duration(linear["node_ns"] * 1e-9), f"**{run['node_ns'] / linear['node_ns']:.2f}**"]

    return table(["Cells", "Steps", "Time per node", "Memory, in grid vectors", "The linear problem", "Ratio"],
                 (partial(row, run.name[2]) for run in results.under("dependent/crowded")))


def solids(results: Results) -> str:
    def term(title: str, sides: str) -> list[str]:
        solid, plane = (results[f"shape/term/{dimension}{sides}"] for dimension in (3, 2))
        return [f"A Chebyshev term on 256³ cells over one on 4096², {title}",
                f"{solid.seconds / solid['work'] / (plane.seconds / plane['work']):.2f}"]

    def threads() -> list[str]:
        return ["Strang step on 192³ cells, one thread over two",
                f"{results['shape/step/1'].seconds / results['shape/step/2'].seconds:.2f}"]

    def memory() -> list[str]:
        return ["Peak memory of Strang on 512³ cells, in grid vectors", f"{results['shape/memory']['vectors']:.1f}"]

    return table(["Comparison", "Ratio"],
                 [partial(term, "Dirichlet sides", "D"), partial(term, "Robin sides", "R"), threads, memory])


def shapes(results: Results) -> str:
    def cost(name: str) -> float:
        run = results["shape/bdf/" + name]
        return run.seconds / run["steps"] / run["nodes"]

    def row(title: str, name: str) -> list[str]:
        run = results["shape/bdf/" + name]
        return [title, f"{run['steps']:.0f}", f"{run['cycles'] / run['steps']:.1f}", figure(1e9 * cost(name)),
                f"**{cost(name) / cost('varying'):.2f}**"]

    cases = [("Even square, varying diffusion", "varying"), ("Disk", "disk"),
             *((f"Square, graded by {ratio} towards all sides", ratio) for ratio in ("4", "20", "1000"))]
    return table(["Grid", "Steps", "Cycles per step", "ns per node and step", "Ratio"],
                 (partial(row, *case) for case in cases))


ALL = {section.__name__: section
       for section in (slepc, ratios, steps, flows, machine, dense, blocks, contests, own_methods, patterns,
                       bdf_scaling, dependent_contests, dependent_scaling, solids, shapes)}
