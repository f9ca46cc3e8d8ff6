"""The differences between PyMC 5 with ArviZ 0.23, and PyMC 6 with ArviZ 1."""

import dataclasses
import warnings
from collections.abc import Callable
from importlib.metadata import version
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr


def arviz() -> ModuleType:
    """Import ArviZ without the daily notice that 0.23 gives about its successor."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", FutureWarning)
        import arviz
    return arviz


def nutpie() -> ModuleType:
    """Import nutpie, which imports ArviZ."""
    arviz()
    import nutpie

    return nutpie


def pymc() -> ModuleType:
    """Import PyMC, which imports ArviZ."""
    arviz()
    import pymc

    return pymc


def inference_data(groups: dict[str, xr.Dataset]) -> Any:
    """Return the container that the installed ArviZ accepts."""
    if version("arviz").startswith("0."):
        return arviz().InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def group(idata: Any, name: str) -> xr.Dataset:
    """Return one group of either container as a dataset."""
    found = idata[name]
    return found.to_dataset() if isinstance(found, xr.DataTree) else found


def nutpie_model(
    log_density: Any, keep_point: Any, packed: np.ndarray, start: Callable[[int], np.ndarray]
) -> Any:
    """Wrap Numba C callbacks as a nutpie model whose one variable is ``point``.

    nutpie's `from_pyfunc` takes the interpreter lock at every step, which makes two chains slower
    than one. This class does not, but its fields differ between releases. Those left out serve
    only `with_data`.
    """
    arviz()
    from nutpie.compile_pymc import CompiledPyMCModel

    size = len(start(0))
    fields: dict[str, Any] = dict.fromkeys(f.name for f in dataclasses.fields(CompiledPyMCModel))
    fields.update(
        compiled_logp_func=log_density,
        compiled_expand_func=keep_point,
        initial_point_func=start,
        user_data=packed,
        n_expanded=size,
        shape_info=(["point"], [slice(0, size)], [(size,)]),
        dims={},
        _n_dim=size,
        _shapes={"point": (size,)},
        _coords={},
    )
    return CompiledPyMCModel(**fields)
