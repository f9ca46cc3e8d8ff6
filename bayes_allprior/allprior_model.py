"""The model that users build and fit."""

from __future__ import annotations

import dataclasses
import secrets
import sys
import warnings
from functools import cached_property
from importlib.metadata import version
from typing import Any

import numpy as np
import xarray as xr

from bayes_allprior import _display
from bayes_allprior.errors import (
    ConvergenceWarning,
    DataWarning,
    HorizonWarning,
    InputError,
    listing,
)
from bayes_allprior.inference import convergence, sampling
from bayes_allprior.inference.simulation import simulate
from bayes_allprior.model.inputs.assumptions import assumptions
from bayes_allprior.model.inputs.exclusions import Exclusions, excluded_cells, for_insurers
from bayes_allprior.model.inputs.prepare import prepare
from bayes_allprior.model.inputs.screening import unfit_books
from bayes_allprior.model.priors import PriorSource, load_priors
from bayes_allprior.model.structure import MODEL_VERSION, Structure
from bayes_allprior.portfolio import Portfolio
from bayes_allprior.portfolio.core import as_portfolio
from bayes_allprior.results.credibility import credibility
from bayes_allprior.results.fit import Fit, draws_of
from bayes_allprior.results.reserves import monte_carlo_error
from bayes_allprior.results.summaries import SAMPLE

_PACKAGES = ("bayes-allprior", "pymc", "pytensor", "nutpie", "numba", "arviz", "numpy", "xarray")
_MATERIAL = 0.01
_IMPRECISE = 0.1
_IMPLAUSIBLE = "its data is too erratic to give a plausible range of reserves"
_UNSTABLE = "its data is so erratic that its reserve is all but unbounded"


class AllPriorModel:
    """A hierarchical model of development, the tail and the Prior row, for one insurer or many.

    Parameters
    ----------
    portfolio : Portfolio
        The data, from `read`.
    horizon : int, optional
        The last development period. The default is 40 years, or 20 past the triangle if that is
        later. For a Prior row collapsed from records that stop at some age, it is that age.
    priors : mapping, str or path, optional
        Overrides of ``models/default.toml`` by name, such as ``{"tail_decay": 0.8}``; a TOML file
        of them; or a line of business, such as ``"workers_compensation"``.
    use_prior_row : bool
        If false, the Prior row is predicted but not observed.
    use_case_reserves : bool
        If false, reported losses inform nothing but the split of the unpaid into case and IBNR.
    exclude : list or pandas.DataFrame, optional
        Cells to leave out of the fit, as ``(insurer, origin, valuation)`` or as dicts or rows with
        any of those keys. ``{"valuation": 2020}`` is a whole diagonal.

    Warns
    -----
    DataWarning
        If insurers are set aside, such as those with no losses.

    Examples
    --------
    >>> import bayes_allprior as bap
    >>> model = bap.AllPriorModel(bap.load_example("shapland"), priors={"tail_decay": 0.6})
    >>> model.horizon
    40
    """

    def __init__(
        self,
        portfolio: Portfolio,
        horizon: int | None = None,
        priors: PriorSource = None,
        use_prior_row: bool = True,
        use_case_reserves: bool = True,
        *,
        exclude: Exclusions = None,
    ) -> None:
        as_portfolio(portfolio)
        switches = {"use_prior_row": use_prior_row, "use_case_reserves": use_case_reserves}
        for name, value in switches.items():
            if not isinstance(value, bool | np.bool_):
                raise InputError(f"{name} is {value!r}. Give True or False.")
        chosen, excluded = load_priors(priors), excluded_cells(portfolio, exclude)
        self._set_aside = unfit_books(portfolio)
        self._portfolio = _without(portfolio, self._set_aside)
        excluded = [cell for cell in excluded if cell[0] not in self._set_aside]
        data = prepare(self._portfolio, chosen, horizon, use_prior_row, use_case_reserves, excluded)
        self._structure = Structure(data, chosen)
        self._may_drop = True
        self._options: dict[str, Any] = {
            "horizon": data.horizon,
            "priors": chosen,
            **{name: bool(value) for name, value in switches.items()},
            "exclude": [list(cell) for cell in excluded],
        }

    @property
    def portfolio(self) -> Portfolio:
        """The data to be fitted, without any insurers that were set aside."""
        return self._portfolio

    @property
    def horizon(self) -> int:
        """The last development period."""
        return self._structure.data.horizon

    @property
    def assumptions(self) -> list[str]:
        """What is assumed in place of missing data."""
        aside = [f"{name}: set aside, since {why}." for name, why in self._set_aside.items()]
        return assumptions(self._portfolio, self._structure.data, self._structure.priors) + aside

    @cached_property
    def pymc_model(self) -> Any:
        """The ``pymc.Model``, with named dimensions.

        You may add potentials, variables and deterministics to it, or set it to the result of
        ``pymc.observe`` or ``pymc.do``. `fit` then samples that model, or says why it cannot.
        """
        from bayes_allprior.inference.graph import build

        return build(self._structure)

    def fit(
        self,
        draws: int | None = None,
        *,
        tune: int | None = None,
        chains: int = 4,
        cores: int | None = None,
        target_accept: float | None = None,
        random_seed: int | np.random.Generator | None = None,
        progressbar: bool = True,
    ) -> Fit:
        """Sample the posterior with nutpie and simulate the unpaid losses.

        Parameters
        ----------
        draws : int, optional
            Draws from each chain. By default 1,000 are kept, or 700 for over 25 insurers. A run
            that has not converged is then repeated, longer, up to three times, and insurers whose
            reserves prove unstable are set aside. With a number, there is one run.
        tune : int, optional
            Tuning steps for each chain, 300 by default.
        chains : int
            The number of chains.
        cores : int, optional
            How many chains run at once. The results do not depend on it.
        target_accept : float, optional
            Higher values give smaller steps and fewer divergences.
        random_seed : int or numpy.random.Generator, optional
            The same seed repeats the fit. Without one, a seed is drawn and kept in `Fit.settings`.
        progressbar : bool
            Whether to show progress.

        Returns
        -------
        Fit

        Warns
        -----
        ConvergenceWarning
            If the diagnostics fail.
        DataWarning
            If insurers are set aside as unstable.
        HorizonWarning
            If over 1% of an insurer's reserve lies past the horizon.
        """
        if isinstance(random_seed, np.random.Generator):
            random_seed = int(random_seed.integers(2**32))
        seed = secrets.randbits(32) if random_seed is None else random_seed
        asked = sampling.Request(draws, tune, chains, target_accept, seed)
        runs = sampling.plan(asked, len(self._portfolio.insurers), cores)
        fit = self._until_converged(asked, runs, cores, progressbar)
        if late := {k: why for k, why in fit.set_aside.items() if k not in self._set_aside}:
            warnings.warn(_set_aside_warning(late), DataWarning, stacklevel=2)
        if not fit.diagnostics().converged:
            warnings.warn(str(fit.diagnostics()), ConvergenceWarning, stacklevel=2)
        # A horizon where the records stop was not the user's choice, and is listed instead.
        if self._portfolio.data.attrs.get("prior_row_last_age") != self.horizon:
            for text in self._cut_off(draws_of(fit).forecast):
                warnings.warn(text, HorizonWarning, stacklevel=2)
        return fit

    def _until_converged(
        self,
        asked: sampling.Request,
        runs: list[sampling.Run],
        cores: int | None,
        progressbar: bool,
    ) -> Fit:
        """Try the runs in turn, setting aside any books whose reserves prove unstable."""
        model, may_drop = self, self._may_drop and len(runs) > 1 and self._edited_model() is None
        # A large portfolio is slow to fit again, so books likely to prove unstable go too.
        is_large = len(self._portfolio.insurers) > sampling.MANY_INSURERS
        if may_drop and is_large:
            trial = dataclasses.replace(runs[0], draws=300, tune=100, chains=2, min_depth=0)
            sampling.say(progressbar, "Trying a short run, to find any erratic books.")
            sampled, _ = sampling.sample(self._structure, trial, cores, progressbar)
            future = simulate(self._structure, sampled, trial.random_seed, cores)[1]
            model = self._dropping(self._implausible(future)) or self
        while True:
            fit = model._run(asked, runs[0], cores, progressbar)
            verdict = fit.diagnostics()
            erratic = dict.fromkeys(verdict.unstable, _UNSTABLE)
            if erratic and is_large:
                erratic = model._implausible(draws_of(fit).forecast) | erratic
            if may_drop and (rest := model._dropping(erratic)):
                model = rest
            # More draws would not steady a reserve that is unstable.
            elif len(runs) == 1 or dataclasses.replace(verdict, unstable=[]).converged:
                return fit
            else:
                runs = runs[1:]
            del fit
            sampling.say(progressbar, "Not yet converged: sampling again.")

    def _implausible(self, future: xr.Dataset) -> dict[str, str]:
        return dict.fromkeys(convergence.implausible(future, self._structure.data), _IMPLAUSIBLE)

    def _dropping(self, reasons: dict[str, str]) -> AllPriorModel | None:
        """Return the model without some insurers, if they are a minority of them."""
        kept = [name for name in self._portfolio.insurers if name not in reasons]
        if not 0 < len(reasons) < len(kept):
            return None
        model = AllPriorModel(self._portfolio.select(kept), **for_insurers(self._options, kept))
        model._set_aside = self._set_aside | reasons
        return model

    def _run(
        self, asked: sampling.Request, run: sampling.Run, cores: int | None, progressbar: bool
    ) -> Fit:
        structure, edited = self._structure, self._edited_model()
        sampled, statistics = sampling.sample(structure, run, cores, progressbar, edited)
        posterior, future = simulate(structure, sampled, run.random_seed, cores)
        groups = {
            "portfolio": self._portfolio.data,
            "posterior": posterior,
            "sample_stats": statistics,
            "forecast": future,
            "credibility": credibility(
                self._portfolio, structure, posterior, future, run.random_seed
            ),
            "convergence": convergence.measure(posterior, future, structure.data),
        }
        notes = ["The PyMC model was edited before it was sampled."] * (edited is not None)
        record = {
            "model_version": MODEL_VERSION,
            "basis": "reported" if structure.data.reported_basis else "paid",
            "edited": edited is not None,
            "model": self._options,
            "sampler": dataclasses.asdict(asked),
            "run": dataclasses.asdict(run),
            "versions": {"python": sys.version.split()[0]} | {p: version(p) for p in _PACKAGES},
            "assumptions": self.assumptions + self._cut_off(future) + _imprecise(future) + notes,
            "set_aside": self._set_aside,
        }
        return Fit(groups, record)

    def _edited_model(self) -> Any:
        if "pymc_model" not in vars(self):
            return None
        from bayes_allprior.inference.edits import is_edited

        return self.pymc_model if is_edited(self.pymc_model, self._structure) else None

    def _cut_off(self, future: xr.Dataset) -> list[str]:
        reserve = abs(future.expected).sum("origin").median(SAMPLE)
        share = (abs(future.beyond_horizon.median(SAMPLE)) / reserve.where(reserve > 0)).to_series()
        short = share[share > _MATERIAL].sort_values(ascending=False)
        names = listing(f"{name} ({value:.0%})" for name, value in short.items())
        text = (
            f"Development past the horizon of {self.horizon} would add over {_MATERIAL:.0%} to the "
            f"reserve of {names}. Raise the horizon to include it."
        )
        return [text] * (len(short) > 0)

    def __repr__(self) -> str:
        return f"<AllPriorModel to age {self.horizon} of {self._portfolio!r}>"

    def _repr_html_(self) -> str:
        count = sum(np.prod(p.shape) for p in self._structure.parameters)
        title = f"All-prior model to age {self.horizon}, with {count:,} parameters"
        return _display.html(title, [self._portfolio._description(), *self.assumptions])


def structure_of(model: AllPriorModel) -> Structure:
    """Return a model's formulas, unless its PyMC model has been edited away from them."""
    if model._edited_model() is not None:
        raise InputError(
            "pymc_model was edited, and this would ignore that. Use PyMC's own "
            "sample_prior_predictive(model=model.pymc_model)."
        )
    return model._structure


def options_of(model: AllPriorModel) -> dict[str, Any]:
    """Return the arguments that rebuild a model from its portfolio, with its priors in full."""
    return model._options


def _imprecise(future: xr.Dataset) -> list[str]:
    """Name the insurers whose mean reserve is small beside its Monte Carlo error."""
    totals = future[["future", "expected"]].sum("origin")
    error = monte_carlo_error(totals.future)
    names = totals.insurer.values[error > _IMPRECISE * abs(totals.expected.mean(SAMPLE))]
    text = (
        f"{listing(names, len(names))}: the Monte Carlo error is over {_IMPRECISE:.0%} of the mean "
        "reserve, which rests on a few large draws. Rely on the percentiles, or raise draws."
    )
    return [text] * (len(names) > 0)


def _without(portfolio: Portfolio, reasons: dict[str, str]) -> Portfolio:
    """Leave out the insurers that are set aside, and say so."""
    if not reasons:
        return portfolio
    kept = [name for name in portfolio.insurers if name not in reasons]
    if not kept:
        raise InputError(f"No insurer can be fitted: {_why(reasons)}. Check the data.")
    warnings.warn(_set_aside_warning(reasons), DataWarning, stacklevel=3)
    return portfolio.select(kept)


def _set_aside_warning(reasons: dict[str, str]) -> str:
    return f"Set aside, and in no total: {_why(reasons)}. Fit.set_aside lists them."


def _why(reasons: dict[str, str]) -> str:
    return listing((f"{name} ({why})" for name, why in reasons.items()), 3)
