"""Every use of what nutpie does not promise to keep. tests/inference/test_nutpie.py watches it."""

from __future__ import annotations

import ctypes
import dataclasses
import itertools
from importlib.metadata import version
from types import SimpleNamespace
from typing import Any

import numpy as np

from bayes_allprior import _compat

# nutpie's names for the statistics that are kept, and ArviZ's.
STATISTICS = {
    "diverging": "diverging",
    "energy": "energy",
    "logp": "lp",
    "depth": "tree_depth",
    "n_steps": "n_steps",
    "step_size": "step_size",
    "maxdepth_reached": "reached_max_treedepth",
}


def model(density: Any, on_draw: Any, memory: np.ndarray, start: np.ndarray) -> Any:
    """Wrap two C callbacks as a nutpie model that leaves the keeping of draws to `on_draw`.

    nutpie's `from_pyfunc` takes the interpreter lock at every step, which makes two chains slower
    than one. This class does not, but its fields differ between releases. Those left out serve
    only `with_data`.
    """
    _compat.arviz()
    from nutpie.compile_pymc import CompiledPyMCModel

    def callback(function: Any) -> SimpleNamespace:
        return SimpleNamespace(address=ctypes.cast(function, ctypes.c_void_p).value, owner=function)

    # nutpie refuses a point where any slope is exactly zero, and then asks for another.
    tries = itertools.count()
    ours = {
        "compiled_logp_func": callback(density),
        "compiled_expand_func": callback(on_draw),
        "initial_point_func": lambda _: start + 1e-6 * next(tries),
        "user_data": memory,
        "n_expanded": 1,
        "shape_info": (["nothing"], [slice(0, 1)], [(1,)]),
        "dims": {},
        "_n_dim": len(start),
        "_shapes": {"nothing": (1,)},
        "_coords": {},
    }
    theirs: dict[str, Any] = dict.fromkeys(f.name for f in dataclasses.fields(CompiledPyMCModel))
    if gone := sorted(ours.keys() - theirs.keys()):
        raise RuntimeError(
            f"nutpie {version('nutpie')} has changed: CompiledPyMCModel lacks {gone}. Install "
            f"'nutpie>=0.16.8,<0.17', or adapt {__name__}."
        )
    return CompiledPyMCModel(**theirs | ours)


def started(wrapped: Any, **settings: Any) -> Any:
    """Start one chain of such a model in the background."""
    return _compat.nutpie().sample(
        wrapped, chains=1, cores=1, blocking=False, progress_bar=False, return_raw_trace=True,
        **settings,
    )  # fmt: skip


def statistics(sampler: Any) -> dict[str, np.ndarray]:
    """Return a running chain's statistics so far, under ArviZ's names."""
    (batch,) = sampler.inspect().get_arrow_trace()[1]
    return {new: np.asarray(batch.column(old)) for old, new in STATISTICS.items()}
