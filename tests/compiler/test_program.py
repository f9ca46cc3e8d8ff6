"""Compiled formulas against NumPy's values and complex-step derivatives."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special

import bayes_allprior as bap
from bayes_allprior.compiler import Formula, FormulaError, Program

MATRIX = np.array([[1.0, 0.0, 2.0], [0.0, 0.0, -1.0], [0.5, 0.0, 0.0], [3.0, 0.0, 1.0]])
FORMULAS = {
    "arithmetic": lambda x: (x - 2) * x[::-1] / (1 + x**2) - 3 / x + x**1.5,
    "functions": lambda x: np.tanh(x) * np.sqrt(x) + np.arcsinh(-x) * np.exp(-x),
    "small": lambda x: 1e9 * (np.expm1(1e-9 * x) + np.log1p(1e-9 * x)),
    "broadcast": lambda x: np.log(x[:, None]) * x[:3] + np.arange(3),
    "repeated index": lambda x: x[[0, 0, 0, 5, 5]] * x[2],
    "matrix": lambda x: x.reshape((3, 4)) @ MATRIX,
    "sums": lambda x: (x * x).reshape((3, 4)).sum(axis=0, keepdims=True),
    "part of a running sum": lambda x: np.cumsum(x.reshape((2, 6)) ** 2, axis=-1)[:, [1, 4]],
    "joined": lambda x: np.concatenate([x[:2], np.ones(2), 0 * x[:1], x[3:5] * 2], axis=0),
}


@pytest.mark.parametrize("name", FORMULAS)
@settings(max_examples=5, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 10**6))
def test_values_and_gradients(name, seed):
    formula, rng = FORMULAS[name], np.random.default_rng(seed)
    program, x = Program(lambda x: [formula(x)], 12), rng.lognormal(size=12)
    np.testing.assert_allclose(program.values(x)[0], formula(x), rtol=1e-11, atol=1e-13)
    weights = rng.normal(size=formula(x).size)
    slopes = [weights @ formula(x + 1e-30j * unit).imag.ravel() * 1e30 for unit in np.eye(12)]
    np.testing.assert_allclose(program.frame(weights)(x)[1], slopes, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("name", FORMULAS)
@settings(max_examples=3, derandomize=True, deadline=None, database=None)
@given(owners=st.lists(st.integers(-1, 20), min_size=12, max_size=12))
def test_owners_change_no_sum_even_if_they_are_wrong(name, owners):
    x = np.random.default_rng(0).lognormal(size=12)
    plain, owned = (Program(lambda x: [FORMULAS[name](x)], 12, y) for y in (None, np.array(owners)))
    np.testing.assert_allclose(owned.values(x)[0], plain.values(x)[0], rtol=1e-13)
    np.testing.assert_allclose(owned.frame()(x)[1], plain.frame()(x)[1], rtol=1e-12, atol=1e-13)


@pytest.mark.parametrize("count", [5, 8, 13, 37])
def test_teams_of_any_size_with_ragged_members_give_numpys_sum_in_either_precision(count):
    rng = np.random.default_rng(count)
    matrices, is_seen = np.tril(rng.normal(size=(count, 4, 4))), rng.random((count, 4)) < 0.95

    def formula(x):
        walks = np.cumsum(np.vecdot(matrices, x[1:].reshape(count, 1, 4)), axis=1)
        return [np.log1p(np.exp(walks * x[0]))[is_seen], x[:1] ** 2]

    def total(x):
        return sum(y.sum() for y in formula(x))

    x, owners = rng.normal(size=1 + 4 * count), np.append(-1, np.arange(count).repeat(4))
    slopes = [total(x + 1e-30j * unit).imag * 1e30 for unit in np.eye(len(x))]
    exact = Program(formula, len(x), owners)
    assert exact.summing()(x) == pytest.approx(total(x), rel=1e-12)
    np.testing.assert_allclose(exact.shared_among(3, map)(x), slopes, rtol=1e-10, atol=1e-12)
    for program, error in ((exact, 1e-11), (exact.in_single_precision(), 1e-4)):
        value, gradient = program.frame()(np.append(0 * x, x))
        assert value == pytest.approx(total(0 * x) + total(x), rel=error)
        np.testing.assert_allclose(gradient[len(x) :], slopes, rtol=error, atol=error)


def test_single_precision_survives_a_tail_that_is_next_to_nothing():
    program = Program(lambda x: [np.arcsinh(1 / np.exp(x))], 1).in_single_precision()
    assert np.append(*program.frame()(np.array([-60.0]))) == pytest.approx([60.693, -1], rel=1e-4)


def test_single_precision_is_refused_where_its_gradient_is_wrong():
    program = Program(lambda x: [np.log(1 - 1 / (1 + np.exp(x)))], 1)
    assert program.in_single_precision([np.array([-2.0])]) is not program
    assert program.in_single_precision([np.array([-2.0]), np.array([-20.0])]) is program


# Those that complex numbers cannot check.
OTHERS = {
    "where": lambda x: np.where((x > 0.3) & ~(x >= 1.5), x**2, -x),
    "where, by data": lambda x: np.where(np.arange(12) % 3 == 0, 2.0, np.exp(x)),
    "minimum and maximum": lambda x: np.minimum(x, x[::-1] / 2) + np.maximum(0.2, x),
    "clip": lambda x: np.clip(x, -0.5, 0.8) + x.clip(min=0.1),
    "gammaln": lambda x: special.gammaln(np.exp(3 * x)),
    "erf": lambda x: special.erf(2 * x) + special.ndtr(x),
    "logistic": lambda x: special.logit(special.expit(x) / 2) + np.logaddexp(x, 1.0),
    "powers": lambda x: 2.0**x + x**-2 + x**3.0 + np.abs(x) ** x[0],
    "reductions": lambda x: x.mean() + np.stack([x, -x * x]).sum(axis=0) + np.cumsum(x),
    "products": lambda x: MATRIX @ x[:3] + x.reshape(4, 3) @ x[3:6] + x.reshape(3, 4).T[:, 0],
}


@pytest.mark.parametrize("name", OTHERS)
@settings(max_examples=5, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 10**6))
def test_the_functions_that_users_reach_for(name, seed):
    formula, x = OTHERS[name], np.random.default_rng(seed).normal(size=12)
    program = Program(lambda x: [formula(x)], 12)
    np.testing.assert_allclose(program.values(x)[0], formula(x), rtol=1e-10, atol=1e-11)
    slopes = [(formula(x + step) - formula(x - step)).sum() / 2e-6 for step in 1e-6 * np.eye(12)]
    np.testing.assert_allclose(program.frame()(x)[1], slopes, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("name", FORMULAS | OTHERS)
def test_a_formula_kept_as_data_gives_numpys_values(name):
    formula, draws = (
        (FORMULAS | OTHERS)[name],
        np.random.default_rng(0).lognormal(0, 0.5, (2, 5, 12)),
    )
    layout, *arrays = Formula.of(lambda x: {"y": formula(x["x"])}, {"x": (12,)}).to_arrays()
    found = Formula.from_arrays(json.loads(json.dumps(layout)), *arrays)({"x": draws}, ["y"])["y"]
    np.testing.assert_allclose(
        found, [list(map(formula, x)) for x in draws], rtol=1e-10, atol=1e-11
    )


def test_a_kept_formula_can_name_no_other_function():
    layout, *arrays = Formula.of(lambda x: {"y": np.exp(x["x"])}, {"x": (2,)}).to_arrays()
    changed = json.loads(json.dumps(layout).replace('"exp"', '"load"'))
    with pytest.raises(ValueError, match="unknown operation 'load'"):
        Formula.from_arrays(changed, *arrays)({"x": np.ones(2)}, ["y"])


def test_the_package_uses_the_compiler_through_its_few_names():
    package = Path(bap.__file__).parent
    for path in set(package.rglob("*.py")) - set((package / "compiler").glob("*.py")):
        assert "bayes_allprior.compiler." not in path.read_text(encoding="utf-8"), path


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p"])
def test_exp_and_log_hold_over_their_whole_range(name):
    x = np.geomspace(1e-300, 1e300 if "log" in name else 690, 2001)
    x = x if "log" in name else np.concatenate([x, -x])
    found = Program(lambda x: [getattr(np, name)(x)], len(x)).values(x)[0]
    np.testing.assert_allclose(found, getattr(np, name)(x), rtol=1e-12)


def test_a_number_outside_a_functions_domain_is_not_hidden():
    program = Program(lambda x: [np.log(x[:2]), np.exp(x[2:])], 3)
    assert np.isnan(np.concatenate(program.values(np.array([-1.0, np.nan, np.nan])))).all()


def test_a_formula_cannot_branch_on_a_value():
    with pytest.raises(FormulaError, match="cannot branch"):
        Program(lambda x: [x if x[0] else -x], 2)


DENSITY = """
import numpy as np, bayes_allprior as bap
from bayes_allprior.compiler import Program
model = bap.AllPriorModel(bap.load_example('shapland'))._model
program = Program(model.at, model.size)
point = np.random.default_rng(0).normal(0, 0.1, program.size)
found = [np.append(*x.frame()(point)) for x in (program, program.in_single_precision())]
print(np.array(found).tobytes().hex())
"""


@pytest.mark.slow
@pytest.mark.study
def test_the_density_is_the_same_cached_or_not_and_never_stale(tmp_path):
    root = Path(bap.__file__).parents[1]
    for folder in ("bayes_allprior", "data", "models"):
        shutil.copytree(root / folder, tmp_path / folder, ignore=lambda *_: ["__pycache__"])
    # Nobody, not even root, can make a folder where a file is.
    (blocked := tmp_path / "bayes_allprior" / "compiler" / "__pycache__").touch()
    homeless = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), str(blocked))
    cached = {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def start(changes):
        return subprocess.Popen(
            [sys.executable, "-c", DENSITY], env=os.environ | changes, cwd=tmp_path, text=True,
            stdout=subprocess.PIPE, stderr=subprocess.PIPE,
        )  # fmt: skip

    expected, said = start(homeless).communicate()
    assert len(expected) > 1000
    assert said.count("compiled in memory") == 1
    # Two first compiles at once, as on a cluster, and then one from their cache.
    for process in [start(cached), start(cached)]:
        assert process.communicate() == (expected, "")
    assert list(tmp_path.rglob("*.nbc"))
    assert start(cached).communicate()[0] == expected
    noise = tmp_path / "bayes_allprior" / "model" / "noise.py"
    noise.write_text(noise.read_text().replace("REFERENCE = 0.1", "REFERENCE = 0.25"))
    changed = start(cached).communicate()[0]
    assert len(changed) == len(expected)
    assert changed != expected
