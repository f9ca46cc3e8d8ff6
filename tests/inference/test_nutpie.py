"""What the sampler needs of nutpie's private side. If these fail, nutpie has changed."""

import dataclasses
import re
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

import bayes_allprior as bap
from bayes_allprior.inference import nutpie_internals
from bayes_allprior.inference.chains import Chain


def test_a_chain_runs_through_the_private_fields_and_gives_every_statistic():
    chain = Chain(lambda x: (-x @ x / 2, -x), np.ones(3), draws=50, tune=20, seed=1)
    try:
        chain.advance(30, lambda: False)
        found = chain.statistics()
    except Exception as error:
        pytest.fail(f"nutpie has changed. Adapt inference/nutpie_internals.py: {error!r}")
    finally:
        chain.close()
    assert list(found) == list(nutpie_internals.STATISTICS.values())
    np.testing.assert_allclose(found["lp"][:30], -np.square(chain.points[:30]).sum(axis=1) / 2)


def test_a_chain_can_start_where_a_slope_is_zero():
    with closing(Chain(lambda x: (-x @ x / 2, -x), np.zeros(3), draws=9, tune=9, seed=1)) as chain:
        chain.advance(5, lambda: False)
        assert np.std(chain.points) > 0


def test_a_chain_that_cannot_start_says_so_and_does_not_hang():
    chain = Chain(lambda x: (np.nan, x), np.ones(3), draws=9, tune=9, seed=1)
    with closing(chain), pytest.raises(RuntimeError, match="initialization points failed"):
        chain.advance(5, lambda: False)


def test_a_renamed_field_is_named(monkeypatch):
    renamed = dataclasses.make_dataclass("CompiledPyMCModel", ["compiled_logp_func", "_size"])
    monkeypatch.setattr("nutpie.compile_pymc.CompiledPyMCModel", renamed)
    with pytest.raises(RuntimeError, match=r"has changed: CompiledPyMCModel lacks .*_n_dim"):
        Chain(lambda x: (0.0, x), np.ones(3))


def test_no_other_file_uses_them():
    private = re.compile("compile_pymc|get_arrow_trace|return_raw_trace")
    sources = Path(bap.__file__).parent.rglob("*.py")
    users = [path.name for path in sources if private.search(path.read_text(encoding="utf-8"))]
    assert users == ["nutpie_internals.py"]
