"""Over many salts, is the mean right, and does the 95% interval cover the truth?"""

import warnings

import numpy as np
from tabulate import tabulate

import orderopt
from orderopt import data
from tools.benchmarks.datasets import PAIRS, l1_problem

SALTS = 500


def main():
    warnings.simplefilter("ignore", orderopt.OrderoptWarning)
    pair = PAIRS[0]
    frames, truth = pair.frames(), np.abs(np.diff(pair.vectors())).sum()
    table = data.fit(l1_problem(pair.pps), pair.frames(pair.fitted_on), pair.key, "n").table
    methods = {
        "fitted table, pps 1000": ({"pps": pair.pps}, {"table": table}),
        "--query l1, size 2049": ({"size": 2049}, {"query": "l1"}),
        "--query l1, size 200": ({"size": 200}, {"query": "l1"}),
        "--query l1, size 20": ({"size": 20}, {"query": "l1"}),
    }
    lines = []
    for title, (scheme, method) in methods.items():
        answers = [
            data.estimate(
                [data.sample(x, pair.key, "n", salt=str(salt), **scheme) for x in frames], **method
            )
            for salt in range(SALTS)
        ]
        errors = np.array([answer.estimate for answer in answers]) / truth - 1
        covered = np.mean([answer.low <= truth <= answer.high for answer in answers])
        warned = np.mean([not answer.reliable for answer in answers])
        mean = f"{errors.mean():+.2%} ± {errors.std(ddof=1) / np.sqrt(SALTS):.2%}"
        lines.append([title, mean, f"{covered:.1%}", f"{warned:.0%}"])
    print(tabulate(lines, [pair.title, "mean error", "covered", "warned"], tablefmt="github"))


if __name__ == "__main__":
    main()
