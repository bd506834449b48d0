import itertools
import math

import mpmath
import numpy as np
import pytest
from scipy.integrate import quad

import orderopt
from orderopt import analysis, data
from orderopt.data import closed_forms as forms
from tests.problems import grid

POWERS = [0.5, 1, 2, 3.5]
#: The data of the paper's Example 1, and the seeds of its Example 2.
PAPER = {
    "a": (0.95, 0.15, 0.25), "b": (0, 0.44, 0), "c": (0.23, 0, 0), "d": (0.7, 0.8, 0.1),
    "e": (0.1, 0.05, 0), "f": (0.42, 0.5, 0.22), "g": (0, 0.2, 0), "h": (0.32, 0, 0),
}  # fmt: skip
SEEDS = dict(zip(PAPER, [0.32, 0.21, 0.04, 0.23, 0.84, 0.7, 0.15, 0.64], strict=True))


def at(form, vector, seed, limits=1, power=1):
    seen = np.where(np.array(vector) >= seed * np.array(limits), vector, np.nan)
    return form([seen], [seed], limits, power)[0]


def integral(function, vector, limits):
    limits = np.broadcast_to(limits, len(vector))
    ends = sorted({0, 1, *(x / t for x in vector for t in limits if x < t)})
    return sum(quad(function, low, high, limit=200)[0] for low, high in itertools.pairwise(ends))


def test_example_1():
    columns = [{"item": list(PAPER), "v": [v[i] for v in PAPER.values()]} for i in range(2)]
    samples = [data.sample(column, "item", "v", size=8) for column in columns]
    for query, items, truth in [
        ("l1", "bce", 0.72),
        ("decrease", "bce", 0.28),
        ("l2", "cfh", 0.1617**0.5),
    ]:
        answer = data.estimate(samples, query=query, where=f"item IN {tuple(items)}")
        assert answer.estimate == pytest.approx(truth)
    g = orderopt.Problem(PAPER.values(), pps=1, f="(v1 - 2 * v2 + v3) ** 2")
    assert str(g.f(PAPER["b"]) + g.f(PAPER["d"])) == "884/625"  # 1.4144


def test_example_2():
    table = orderopt.compile(orderopt.Problem(PAPER.values(), pps=1, f="max(v)"))
    seen = {
        item: next(row.seen for row in table.path(PAPER[item]) if row.seed_low < seed)
        for item, seed in SEEDS.items()
    }
    shown = {item: [x and float(x) for x in entries] for item, entries in seen.items()}
    nothing = [None] * 3
    assert shown == {
        "a": [0.95, None, None], "b": [None, 0.44, None], "c": [0.23, None, None], "d": [0.7, 0.8, None],
        "e": nothing, "f": nothing, "g": [None, 0.2, None], "h": nothing,
    }  # fmt: skip


@pytest.mark.parametrize("p", [0.5, 1, 2])
@pytest.mark.parametrize("b", [0.2, 0])
@pytest.mark.parametrize("u", [0.05, 0.4, 0.7])
def test_example_4(p, b, u):
    a, floor = 0.6, max(b, u)
    if u > a:
        lstar = ustar = 0
    else:
        lstar = (a - floor) ** p / floor - quad(lambda x: (a - x) ** p / x**2, floor, a)[0]
        if p >= 1:
            ustar = p * (a - u) ** (p - 1) if u > b else 0
        else:
            ustar = a ** (p - 1) if u > b else ((a - b) ** p - a ** (p - 1) * (a - b)) / b
    assert at(forms.lstar_one_sided, (a, b), u, power=p) == pytest.approx(lstar)
    assert at(forms.ustar_one_sided, (a, b), u, power=p) == pytest.approx(ustar)


FUNCTIONS = {
    forms.lstar_one_sided: lambda v: max(0, v[0] - v[1]),
    forms.ustar_one_sided: lambda v: max(0, v[0] - v[1]),
    forms.lstar_range: lambda v: max(v) - min(v),
    forms.ustar_range: lambda v: max(v) - min(v),
    forms.lstar_max: max,
    forms.lstar_min: min,
}


@pytest.mark.filterwarnings("ignore::scipy.integrate.IntegrationWarning")
@pytest.mark.parametrize("form", FUNCTIONS)
@pytest.mark.parametrize("power", POWERS)
def test_each_form_integrates_to_f(form, power):
    rng = np.random.default_rng(0)
    for _ in range(8):
        size = 2 if "one_sided" in form.__name__ else rng.integers(2, 5)
        vector = rng.choice([0, 0.3, 0.8, 1, 1.4, 2.5], size)
        limits = 1 if "ustar" in form.__name__ else rng.choice([0.5, 1, 1, 3], size)
        mean = integral(lambda u, v=vector, t=limits: at(form, v, u, t, power), vector, limits)
        assert mean == pytest.approx(FUNCTIONS[form](vector) ** power, rel=1e-5, abs=1e-9)


@pytest.mark.parametrize("power", POWERS)
def test_the_range_is_lstar_of_its_lower_bound(power):
    rng = np.random.default_rng(1)
    for _ in range(150):
        size, seed = rng.integers(2, 5), rng.random() ** 2
        vector, limits = (
            rng.choice([0, 0.3, 0.8, 0.8, 1.4, 2.5], size),
            rng.choice([0.5, 1, 1, 3], size),
        )

        def bound(u, vector=vector, limits=limits):
            top = max(vector[vector >= u * limits], default=0)
            return max(0, top - np.maximum(vector, u * limits).min()) ** power

        expected = forms.lstar_by_quadrature(
            bound, seed, sorted({x / t for x in vector for t in limits})
        )
        assert at(forms.lstar_range, vector, seed, limits, power) == pytest.approx(
            expected, rel=1e-6
        )


@pytest.mark.parametrize("power", [0.1, 0.5, 1, 2, 3, 4, 7.5, 40])
@pytest.mark.parametrize(
    "floor", [1e-300, 1e-15, 1e-3, 0.02, 0.09, 0.11, 0.5, 0.9985, 1 - 1e-6, 1 - 1e-13]
)
def test_accuracy_for_tiny_seeds_and_nearly_equal_values(power, floor):
    top, bottom = 0.7, 0.7 * floor
    with mpmath.workdps(340 if floor < 1e-20 else 50):
        gap = mpmath.mpf(top) - bottom
        expected = 3 * gap**power / top * mpmath.hyp2f1(1, power, mpmath.mpf(power) + 1, gap / top)
    found = at(forms.lstar_range, (top, bottom), bottom / 4, 3, power)
    assert found == pytest.approx(float(expected), rel=1e-11, abs=1e-320)


@pytest.mark.parametrize("name", ["lstar", "ustar"])
@pytest.mark.parametrize("power", [1, 2])
def test_tables_on_finer_grids_approach_the_closed_forms(name, power):
    form, gaps = getattr(forms, f"{name}_range"), []
    for n in (10, 40, 160):
        vectors = [
            (0, 0),
            *((top, b) for top in (6 * n // 10, 15 * n // 10) for b in range(top + 1)),
        ]
        table = orderopt.compile(
            orderopt.Problem(vectors, pps=n, f=f"(v1 - v2) ** {power}"), estimator=name
        )
        pairs = [
            (
                float(table.estimate((round(top * n), None), seed)) / n**power,
                at(form, (top, 0), seed, 1, power),
            )
            for top in (0.6, 1.5)
            for seed in (0.2, 0.3, 0.5)
        ]
        gaps.append(max(abs(a - b) for a, b in pairs))
    assert gaps[2] <= gaps[1] / 3 + 1e-12 <= gaps[0] / 9 + 2e-12
    assert gaps[2] < 0.06


@pytest.mark.parametrize(("power", "ratio"), [(1, 2), (2, 2.5)])
def test_the_ratios_of_lstar(power, ratio):
    def ratio_at(b, a=0.6):
        moment = integral(lambda u: at(forms.lstar_range, (a, b), u, 1, power) ** 2, (a, b), 1)
        # The hull follows (a - u)² down to the point from which a tangent reaches (0, f).
        bend = a if power == 1 else math.sqrt(a * a - (a - b) ** 2)
        least = (
            (a - b) ** 2 / a if power == 1 else 4 * (a - bend) ** 3 / 3 + 4 * bend * (a - bend) ** 2
        )
        return moment / least

    ratios = [ratio_at(b) for b in (0, 0.01, 0.1, 0.3, 0.59)]
    assert max(ratios) == ratios[0] == pytest.approx(ratio)
    assert (
        float(
            analysis.competitive_ratio(orderopt.compile(grid(30, f"abs(v1 - v2) ** {power}"))).ratio
        )
        < ratio
    )


@pytest.mark.parametrize("p", [0.1, 0.25, 0.4])
def test_the_tight_family(p):
    def lstar(seed):
        return forms.lstar_by_quadrature(lambda u: (1 - u ** (1 - p)) / (1 - p), seed)

    least = 1e-7
    body = quad(lambda t: lstar(math.exp(t)) ** 2 * math.exp(t), math.log(least), 0)[0]
    tail = (least ** (1 - 2 * p) / (1 - 2 * p) - 2 * least ** (1 - p) / (1 - p) + least) / p**2
    assert (body + tail) * (1 - 2 * p) == pytest.approx(2 / (1 - p), rel=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: forms.lstar_range([[0.2, 1]], [0.5], 1), "outcome 0 cannot occur"),
        (lambda: forms.lstar_range([[1, 1]], [0], 1), "cannot occur"),
        (lambda: forms.lstar_max([[1, 1]], [1], -1), "cannot occur"),
        (lambda: forms.lstar_one_sided([[1, 1, 1]], [1], 1), "two values"),
        (lambda: forms.lstar_range([[1, 1]], [1], 1, power=0), "positive number"),
        (lambda: forms.ustar_range([[2, 2]], [1], [1, 2]), "equal thresholds"),
        (lambda: forms.lstar_by_quadrature(lambda u: u, 0.5), "never rises"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(orderopt.OrderoptError, match=message):
        call()
