"""Run the sampler, and gather everything that a fit stores."""

from __future__ import annotations

import sys
from importlib.metadata import version
from typing import Any

from bayes_allprior.errors import InputError, listing
from bayes_allprior.inference import memory
from bayes_allprior.inference.money import in_money
from bayes_allprior.inference.progress import Progress
from bayes_allprior.inference.request import Request
from bayes_allprior.inference.simulation import SAMPLE
from bayes_allprior.inference.warm_start import Earlier
from bayes_allprior.model.inputs.large_claims import without_claims
from bayes_allprior.model.inputs.stated import judgements
from bayes_allprior.model.specification import MODEL_VERSION, Specification
from bayes_allprior.portfolio import Portfolio
from bayes_allprior.results.credibility import credibility
from bayes_allprior.results.fit import Fit, draws_of, statistics_of
from bayes_allprior.results.horizon import cut_off
from bayes_allprior.results.judgement import outcomes
from bayes_allprior.results.origins import odd_origins
from bayes_allprior.results.standardised import has_own_evidence
from bayes_allprior.results.stored_model import to_group

_PACKAGES = (
    "bayes-allprior",
    "pymc",
    "pytensor",
    "nutpie",
    "numba",
    "llvmlite",
    "arviz",
    "numpy",
    "xarray",
)
_WARM = {
    "draws": "The posterior's draws are those of an earlier fit, with seed {}, whose density was "
    "the same. Only the forecast is new.",
    "chains": "The chains began from an earlier fit, with seed {}. Repeating the draws needs that "
    "fit too.",
}


def fitted(
    portfolio: Portfolio,
    model: Specification,
    edited_model: Any,
    asked: Request,
    cores: int,
    progressbar: bool,
    specified: dict[str, Any],
    warm_start: Fit | None = None,
) -> Fit:
    """Fit a model. `specified` has its ``model`` arguments, ``assumptions`` and ``set_aside``."""
    earlier = None if warm_start is None else _earlier(warm_start, portfolio, edited_model)
    structure, progress, edited = model.structure, Progress(progressbar), None
    progress.show("Compiling")
    # These load Numba and PyMC, which reading data and the published methods do not need.
    from bayes_allprior.inference.stopping import sample

    if edited_model is not None:
        from bayes_allprior.inference.edits import EditedModel

        edited = EditedModel(edited_model, model)
    groups, run = sample(model, asked, cores, progress, edited, earlier)
    memory.release()
    future = in_money(groups["forecast"])
    # Only their means are ever shown.
    means = {
        name: future[name].mean(SAMPLE)
        for name in future
        if name in ("diagonal_sum", "diagonal_mean")
    }
    groups["forecast"] = groups["forecast"].assign(means)
    groups["credibility"] = credibility(
        without_claims(portfolio, structure.data.judgement),
        structure,
        groups["posterior"],
        future,
        asked.random_seed,
        cores,
    )
    given = judgements(specified["assumptions"])
    listed = [
        *given,
        *outcomes(structure, groups["posterior"]),
        *(text for text in specified["assumptions"] if text not in given),
        *odd_origins(structure, groups["posterior"]),
    ]
    notes = ["The PyMC model was edited before it was sampled."] * (edited is not None)
    if warm_start is not None:
        notes.append(_WARM[run["warm_start"]].format(draws_of(warm_start).seed))
    notes = cut_off(portfolio, structure, groups["posterior"], future) + notes
    record: dict[str, Any] = (
        {"model_version": MODEL_VERSION}
        | specified
        | {
            "terms": {
                label: term.to_dict()
                for label, term in model.terms.items()
                if label in model.active
            },
            "basis": "reported" if structure.data.reported_basis else "paid",
            "edited": edited is not None,
            "own_evidence": has_own_evidence(model),
            "sampler": asked.arguments(),
            "run": run,
            "versions": {"python": sys.version.split()[0]} | {p: version(p) for p in _PACKAGES},
            "assumptions": listed + notes,
        }
    )
    if record["model_version"] > 2:  # an older fit's model is rebuilt, and never stored
        groups["model"] = to_group(structure)
    fit = Fit({"portfolio": portfolio.data} | groups, record)
    progress.close("Converged" if fit.diagnostics().converged else "NOT converged")
    return fit


def _earlier(fit: Fit, portfolio: Portfolio, edited_model: Any) -> Earlier:
    """Refuse a warm start that cannot be one."""
    if not isinstance(fit, Fit):
        raise InputError(f"warm_start is {fit!r}. Give a Fit, from fit() or bayes_allprior.load.")
    theirs, problem = fit.portfolio, ""
    if edited_model is not None:
        problem = "pymc_model was edited"
    elif new := [name for name in portfolio.insurers if name not in theirs.insurers]:
        problem = f"it has no draws for {listing(new)}"
    elif (theirs.valuation, theirs.origins) != (portfolio.valuation, portfolio.origins):
        problem = "it has other origins, or another valuation date"
    if problem:
        raise InputError(
            f"The fit cannot begin from warm_start (--warm-start), since {problem}. Leave that "
            "out. To fit a new insurer against a study of its peers, give the study as priors."
        )
    draws = draws_of(fit)
    return Earlier(draws.posterior, statistics_of(fit), draws.record.get("run", {}))
