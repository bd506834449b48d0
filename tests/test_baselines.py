"""A benchmark is fair only if its baselines do the same work."""

import pytest

import orderopt
from tests.oracle import fraction
from tools.benchmarks import baselines
from tools.benchmarks.speed import CHOICES, spec


@pytest.mark.parametrize(
    ("name", "script"), [("lstar", baselines.script_lstar), ("by", baselines.script_order)]
)
def test_the_script_builds_the_same_table(tmp_path, name, script):
    table = orderopt.load_spec(spec(tmp_path, 25, CHOICES[name])).compile()
    assert sorted(script(25)) == sorted(fraction(row.estimate) for row in table)


def test_the_solver_finds_the_same_optimum(tmp_path):
    table = orderopt.load_spec(spec(tmp_path, 25, "estimator: weighted")).compile()
    assert baselines.solver_weighted(25) == pytest.approx(float(table.claim.at_most), rel=1e-4)
