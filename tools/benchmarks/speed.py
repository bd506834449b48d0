"""The compiler's speed and memory, as ratios to baselines that are timed in the same run."""

import itertools
import random
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import orderopt
from tools.benchmarks import baselines
from tools.benchmarks.measuring import process, show, timed

CHOICES = {"lstar": "", "by": f"order: {{by: {baselines.BY}}}", "ustar": "estimator: ustar"}


def spec(folder, n, choice="", instances=2):
    path = Path(folder, "spec.yaml")
    f = "abs(v1 - v2)" if instances == 2 else "max(v) - min(v)"
    domain = f"{{instances: {instances}, values: {{to: {n}}}}}"
    path.write_text(f"domain: {domain}\nsampling: {{pps: {n}}}\nfunction: {f}\n{choice}\n")
    return path


def compiling(folder, *arguments):
    return process("-m", "orderopt", "compile", spec(folder, *arguments), "--no-verify")


def random_dag(n):
    import networkx as nx

    vectors = list(itertools.product(range(n + 1), repeat=2))
    random.Random(0).shuffle(vectors)
    return nx.path_graph(vectors, nx.DiGraph)


def whole_processes(folder):
    lines, start = [], process("-m", "orderopt", "compile", spec(folder, 1), "--no-verify").seconds
    for n in (500, 1000):
        times = {name: compiling(folder, n, choice).seconds for name, choice in CHOICES.items()}
        # No file holds a DAG of this size well, so it is timed in a helper, and start-up is added.
        with ProcessPoolExecutor(1) as helper:
            times["random DAG"] = start + helper.submit(dag_time, folder, n).result()
        for name, seconds in times.items():
            lines.append(
                [f"{name}, {{0..{n}}}²", f"{seconds:.2f} s", f"{seconds / times['lstar']:.1f}"]
            )
            if name in ("lstar", "by"):
                script = process("-m", "tools.benchmarks.baselines", n, name, repeats=1).seconds
                lines[-1] += [f"{script:.1f} s", f"{script / seconds:.1f}"]
    show(lines, ["whole process", "orderopt", "÷ L*", "Script", "times faster"])


def dag_time(folder, n):
    return compile_time(folder, n, order=random_dag(n))[0]


def memory(folder):
    lines = []
    for (n, instances), name in itertools.product([(1000, 2), (100, 3)], CHOICES):
        path, saved = (
            spec(folder, n, CHOICES[name].replace("]}", "], ties: low}"), instances),
            Path(folder, "t.json"),
        )
        costs = [
            process("-m", "orderopt", *command, repeats=1)
            for command in (
                ["compile", path, "--no-verify"],
                ["compile", path, "-o", saved],
                ["verify", saved],
            )
        ]
        lines.append(
            [f"{name}, {{0..{n}}}{'²³'[instances - 2]}", *(f"{c.megabytes:.0f} MB" for c in costs)]
        )
    show(lines, ["peak memory", "compile", "compile, verify and save", "load and verify"])


def lookups(folder):
    lines = []
    for name, choice in CHOICES.items():
        outcome = "--seen", "10000,1", "--seed", "1/10000"  # the deepest of all
        cost = process("-m", "orderopt", "lookup", spec(folder, 10_000, choice), *outcome)
        lines.append([name, f"{cost.seconds:.2f} s", f"{cost.megabytes:.0f} MB"])
    show(lines, ["lookup in {0..10000}²", "time", "peak memory"])


def start_up(folder):
    ours = process("-m", "orderopt", "compile", "specs/walkthrough.yaml", repeats=20).seconds
    numpy = process("-c", "import numpy", repeats=20).seconds
    show(
        [["walk-through", f"{ours:.3f} s", f"{numpy:.3f} s", f"{ours / numpy:.1f}"]],
        ["start-up", "compile", "import numpy", "ratio"],
    )


def compile_time(folder, *arguments, order=None):
    def work():
        given = orderopt.load_spec(spec(folder, *arguments))
        return given.compile() if order is None else orderopt.compile(given.problem, order)

    return timed(work)


def floor(table):
    """One addition for each distinct estimate: itself and the next."""
    distinct = list(dict.fromkeys(table.rows.estimates.values.tolist()))
    return timed(lambda: [a + b for a, b in itertools.pairwise(distinct)])[0]


def stages(folder):
    lines, of_lstar, saved = [], {}, Path(folder, "t.json")
    for n in (500, 1000):
        for name in (*CHOICES, "random DAG"):
            dag = None if name in CHOICES else random_dag(n)
            seconds, table = compile_time(folder, n, CHOICES.get(name, ""), order=dag)
            lstar = of_lstar.setdefault(n, seconds)  # which comes first
            verify, proof = timed(lambda table=table: orderopt.verify(table))
            assert proof.ok
            save, _ = timed(lambda table=table: table.save(saved))
            load, _ = timed(lambda: orderopt.load_table(saved))
            over_floor = f"{seconds / floor(table):.1f}" if name in ("lstar", "by") else ""
            ratios = (
                f"{x:.1f}"
                for x in (seconds / lstar, verify / seconds, save / seconds, load / seconds)
            )
            lines.append([f"{name}, {{0..{n}}}²", f"{seconds:.2f} s", over_floor, *ratios])
    show(
        lines,
        [
            "in process",
            "compile",
            "÷ Floor",
            "÷ L*",
            "verify ÷ compile",
            "save ÷ compile",
            "load ÷ compile",
        ],
    )


def growth(folder):
    lines = []
    for name, choice in CHOICES.items():
        small, large = (compile_time(folder, n, choice)[0] for n in (315, 999))
        lines.append([name, f"{small:.2f} s", f"{large:.2f} s", f"{large / small:.1f}"])
    show(lines, ["ten times the vectors", "{0..315}²", "{0..999}²", "ratio"])


def weighted(folder):
    ours, table = compile_time(folder, 300, "estimator: weighted")
    baselines.solver_weighted(3)  # imports are not timed
    theirs, least = timed(lambda: baselines.solver_weighted(300), repeats=1)
    assert abs(least / float(table.claim.at_most) - 1) < 1e-3
    show(
        [["{0..300}²", f"{ours:.2f} s", f"{theirs:.1f} s", f"{theirs / ours:.1f}"]],
        ["weighted", "orderopt, exact", "Solver", "times faster"],
    )


def outcomes(folder):
    from orderopt.data.closed_forms import lstar_range

    table, rng = orderopt.load_spec(spec(folder, 1000)).compile(), np.random.default_rng(0)
    values, seeds = rng.integers(0, 1001, (10**7, 2)), 1 - rng.random(10**7)
    seen, cuts = np.where(seeds[:, None] <= values / 1000, values, np.nan), np.arange(1001) / 1000
    first = timed(lambda: table.estimate_many(seen, seeds), repeats=1)[0]
    search = timed(lambda: np.searchsorted(cuts, seeds))[0]
    times = {
        "numpy.searchsorted": search,
        "estimate_many, first call": first,
        "estimate_many": timed(lambda: table.estimate_many(seen, seeds))[0],
        "closed form, p = 1": timed(lambda: lstar_range(seen, seeds, 1000, 1))[0],
        "closed form, p = 2": timed(lambda: lstar_range(seen, seeds, 1000, 2))[0],
    }
    lines = [
        [name, f"{x:.2f} s", f"{10 / x:.1f}", f"{x / search:.1f}"] for name, x in times.items()
    ]
    show(lines, ["10 million outcomes", "time", "millions a second", "÷ searchsorted"])


PARTS = (start_up, whole_processes, memory, lookups, stages, growth, weighted, outcomes)

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        for part in PARTS:
            if part.__name__ in sys.argv or len(sys.argv) == 1:
                part(scratch)
