"""The origins that the fit took to be out of scale with their premium."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from bayes_allprior.inference.simulation import thinned, values_of
from bayes_allprior.model.inputs.assumptions import where
from bayes_allprior.model.structure import Structure

_NOTABLE = 1.5


def odd_origins(structure: Structure, posterior: xr.Dataset) -> Iterator[str]:
    """Yield a sentence for those that are probably far larger, and one for those far smaller."""
    values = values_of(structure, thinned(posterior, 400))
    size = np.median(structure.tables(values, ["origin_multiple"])["origin_multiple"], axis=0)
    for marked, side, how, cure in (
        (size > _NOTABLE, "above", "larger", "If they are one large claim"),
        (size < 1 / _NOTABLE, "below", "smaller", "If it is only slow to pay"),
    ):
        if marked.any():
            yield (
                f"{where(marked, structure.data)}: the row's amounts are far {side} its "
                "neighbours' for its premium, so the fit takes the origin to be much "
                f"{how}. {cure}, exclude them."
            )
