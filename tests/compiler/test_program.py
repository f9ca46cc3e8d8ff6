"""Compiled formulas against NumPy's values and complex-step derivatives."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import bayes_allprior as bap
from bayes_allprior.compiler import tracing
from bayes_allprior.compiler.program import Program

MATRIX = np.array([[1.0, 0.0, 2.0], [0.0, 0.0, -1.0], [0.5, 0.0, 0.0], [3.0, 0.0, 1.0]])
FORMULAS = {
    "arithmetic": lambda x, xp: (x - 2) * x[::-1] / (1 + x**2) - 3 / x + x**1.5,
    "functions": lambda x, xp: xp.tanh(x) * xp.sqrt(x) + xp.arcsinh(-x) * xp.exp(-x),
    "small": lambda x, xp: 1e9 * (xp.expm1(1e-9 * x) + xp.log1p(1e-9 * x)),
    "broadcast": lambda x, xp: xp.log(x[:, None]) * x[:3] + np.arange(3),
    "repeated index": lambda x, xp: x[[0, 0, 0, 5, 5]] * x[2],
    "matrix": lambda x, xp: x.reshape((3, 4)) @ MATRIX,
    "sums": lambda x, xp: (x * x).reshape((3, 4)).sum(axis=0, keepdims=True),
    "part of a running sum": lambda x, xp: xp.cumsum(x.reshape((2, 6)) ** 2, axis=-1)[:, [1, 4]],
    "joined": lambda x, xp: xp.concatenate([x[:2], np.ones(2), 0 * x[:1], x[3:5] * 2], axis=0),
}


@pytest.mark.parametrize("name", FORMULAS)
@settings(max_examples=5, derandomize=True, deadline=None, database=None)
@given(seed=st.integers(0, 10**6))
def test_values_and_gradients(name, seed):
    formula, rng = FORMULAS[name], np.random.default_rng(seed)
    program, x = Program(lambda x: [formula(x, tracing)], 12), rng.lognormal(size=12)
    np.testing.assert_allclose(program.values(x)[0], formula(x, np), rtol=1e-11, atol=1e-13)
    weights = rng.normal(size=formula(x, np).size)
    slopes = [weights @ formula(x + 1e-30j * unit, np).imag.ravel() * 1e30 for unit in np.eye(12)]
    np.testing.assert_allclose(program.frame(weights)(x)[1], slopes, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "log1p"])
def test_exp_and_log_hold_over_their_whole_range(name):
    x = np.geomspace(1e-300, 1e300 if "log" in name else 690, 2001)
    x = x if "log" in name else np.concatenate([x, -x])
    found = Program(lambda x: [getattr(tracing, name)(x)], len(x)).values(x)[0]
    np.testing.assert_allclose(found, getattr(np, name)(x), rtol=1e-12)


def test_a_number_outside_a_functions_domain_is_not_hidden():
    program = Program(lambda x: [tracing.log(x[:2]), tracing.exp(x[2:])], 3)
    assert np.isnan(np.concatenate(program.values(np.array([-1.0, np.nan, np.nan])))).all()


def test_a_formula_cannot_branch_on_a_value():
    with pytest.raises(TypeError, match="cannot branch"):
        Program(lambda x: [x if x[0] else -x], 2)


DENSITY = """
import numpy as np, bayes_allprior as bap
from bayes_allprior.inference.density import compile_density
program = compile_density(bap.AllPriorModel(bap.load_example('shapland'))._structure)
point = np.random.default_rng(0).normal(0, 0.1, program.size)
print(np.append(*program.frame()(point)).tobytes().hex())
"""


@pytest.mark.slow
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
