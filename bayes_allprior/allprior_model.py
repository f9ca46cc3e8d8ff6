"""The model that users build and fit."""

from __future__ import annotations

import warnings
from functools import cached_property
from typing import Any

import numpy as np

from bayes_allprior import _display
from bayes_allprior._arguments import whole_number
from bayes_allprior.errors import (
    ConvergenceWarning,
    DataWarning,
    HorizonWarning,
    InputError,
    listing,
)
from bayes_allprior.inference.request import Request, seed_of
from bayes_allprior.inference.simulation import available_cores
from bayes_allprior.model.inputs.assumptions import assumptions
from bayes_allprior.model.inputs.exclusions import Exclusions, excluded_cells
from bayes_allprior.model.inputs.judgement import JudgementSource, for_insurers, read_judgement
from bayes_allprior.model.inputs.prepare import prepare
from bayes_allprior.model.inputs.screening import unfit_books
from bayes_allprior.model.inputs.stated import check_judgement
from bayes_allprior.model.priors import PriorSource, load_priors
from bayes_allprior.model.structure import Structure
from bayes_allprior.portfolio import Portfolio
from bayes_allprior.portfolio.core import as_portfolio
from bayes_allprior.results.assembly import cut_off, fitted
from bayes_allprior.results.fit import Fit, draws_of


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
    judgement : mapping or path, optional
        Expected loss ratios, a benchmark pattern or tail factor, a view of future inflation, and
        further exclusions, as a TOML file or a dict like one. docs/closing.md has the form.

    Warns
    -----
    DataWarning
        If insurers are set aside, such as those with no losses, or if the portfolio holds several
        lines of business, for which `fit_lines` is the better way.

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
        judgement: JudgementSource = None,
    ) -> None:
        as_portfolio(portfolio)
        switches = {"use_prior_row": use_prior_row, "use_case_reserves": use_case_reserves}
        for name, value in switches.items():
            if not isinstance(value, bool | np.bool_):
                raise InputError(f"{name} is {value!r}. Give True or False.")
        chosen, excluded = load_priors(priors), excluded_cells(portfolio, exclude)
        views, more = read_judgement(judgement, portfolio)
        self._set_aside = unfit_books(portfolio)
        self._portfolio = _without(portfolio, self._set_aside)
        if len(lines := lines_of(self._portfolio)) > 1:
            warnings.warn(
                f"These lines of business are pooled as if they were peers: {listing(lines)}. Use "
                "bayes_allprior.fit_lines(portfolio) to give each its own priors, with the total.",
                DataWarning,
                stacklevel=2,
            )
        options: dict[str, Any] = {
            "horizon": horizon,
            "priors": chosen,
            **{name: bool(value) for name, value in switches.items()},
            "exclude": [list(cell) for cell in dict.fromkeys(excluded + more)],
            "judgement": views,
        }
        options = for_insurers(options, self._portfolio.insurers)
        data = prepare(self._portfolio, **options)
        check_judgement(data)
        self._structure = Structure(data, chosen)
        self._options = options | {"horizon": data.horizon}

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
        if len(lines := lines_of(self._portfolio)) > 1:
            aside.append(f"These lines are pooled as if they were peers: {listing(lines)}.")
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
        max_seconds: float | None = None,
    ) -> Fit:
        """Sample the posterior with nutpie and simulate the unpaid losses.

        Parameters
        ----------
        draws : int, optional
            Draws from each chain, each with one forecast. By default the chains are extended until
            they have converged, and there are 4,000 forecasts, or more if an sd needs them.
        tune : int, optional
            Tuning steps for each chain, 160 by default.
        chains : int
            The number of chains.
        cores : int, optional
            How many cores to use, by default all. The results do not depend on it.
        target_accept : float, optional
            Higher values give smaller steps and fewer divergences.
        random_seed : int or numpy.random.Generator, optional
            The same seed repeats the fit. Without one, a seed is drawn and kept in `Fit.settings`.
        progressbar : bool
            Whether to show the stage and the precision reached.
        max_seconds : float, optional
            Stop sampling after this long, and return the draws so far with their verdict. The
            seed does not repeat a fit that was cut short.

        Returns
        -------
        Fit

        Warns
        -----
        ConvergenceWarning
            If the diagnostics fail.
        HorizonWarning
            If over 1% of an insurer's reserve lies past the horizon.
        """
        asked = Request(draws, tune, chains, target_accept, seed_of(random_seed), max_seconds)
        cores = available_cores() if cores is None else whole_number("cores", cores, 1)
        record = {
            "model": self._options,
            "assumptions": self.assumptions,
            "set_aside": self._set_aside,
        }
        edited = self._edited_model()
        fit = fitted(self._portfolio, self._structure, edited, asked, cores, progressbar, record)
        if not fit.diagnostics().converged:
            warnings.warn(str(fit.diagnostics()), ConvergenceWarning, stacklevel=2)
        # A horizon where the records stop was not the user's choice, and is listed instead.
        if self._portfolio.data.attrs.get("prior_row_last_age") != self.horizon:
            for text in cut_off(draws_of(fit).forecast, self.horizon):
                warnings.warn(text, HorizonWarning, stacklevel=2)
        return fit

    def _edited_model(self) -> Any:
        if "pymc_model" not in vars(self):
            return None
        from bayes_allprior.inference.edits import is_edited

        return self.pymc_model if is_edited(self.pymc_model, self._structure) else None

    def __repr__(self) -> str:
        return f"<AllPriorModel to age {self.horizon} of {self._portfolio!r}>"

    def _repr_html_(self) -> str:
        title = f"All-prior model to age {self.horizon}, with {self._structure.size:,} parameters"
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


def lines_of(portfolio: Portfolio) -> list[str]:
    """Return the lines of business that the source names."""
    return [line for line in portfolio.books.line.unique() if line]


def _without(portfolio: Portfolio, reasons: dict[str, str]) -> Portfolio:
    """Leave out the insurers that are set aside, and say so."""
    if not reasons:
        return portfolio
    kept = [name for name in portfolio.insurers if name not in reasons]
    why = listing((f"{name} ({text})" for name, text in reasons.items()), 3)
    if not kept:
        raise InputError(f"No insurer can be fitted: {why}. Check the data.")
    text = f"Set aside, and in no total: {why}. Fit.set_aside lists them."
    warnings.warn(text, DataWarning, stacklevel=3)
    return portfolio.select(kept)
