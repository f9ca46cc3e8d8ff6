"""The differences between PyMC 5 with ArviZ 0.23, and PyMC 6 with ArviZ 1."""

import ctypes
import dataclasses
import warnings
from importlib.metadata import version
from types import ModuleType, SimpleNamespace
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


def nutpie_model(density: Any, on_draw: Any, memory: np.ndarray, start: np.ndarray) -> Any:
    """Wrap two C callbacks as a nutpie model that leaves the keeping of draws to `on_draw`.

    nutpie's `from_pyfunc` takes the interpreter lock at every step, which makes two chains slower
    than one. This class does not, but its fields differ between releases. Those left out serve
    only `with_data`.
    """
    arviz()
    from nutpie.compile_pymc import CompiledPyMCModel

    def callback(function: Any) -> SimpleNamespace:
        return SimpleNamespace(address=ctypes.cast(function, ctypes.c_void_p).value, owner=function)

    fields: dict[str, Any] = dict.fromkeys(f.name for f in dataclasses.fields(CompiledPyMCModel))
    fields.update(
        compiled_logp_func=callback(density),
        compiled_expand_func=callback(on_draw),
        initial_point_func=lambda _: start,
        user_data=memory,
        n_expanded=1,
        shape_info=(["nothing"], [slice(0, 1)], [(1,)]),
        dims={},
        _n_dim=len(start),
        _shapes={"nothing": (1,)},
        _coords={},
    )
    return CompiledPyMCModel(**fields)
