"""The differences between PyMC 5 with ArviZ 0.23, and PyMC 6 with ArviZ 1."""

import warnings
from importlib.metadata import version
from types import ModuleType
from typing import Any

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
