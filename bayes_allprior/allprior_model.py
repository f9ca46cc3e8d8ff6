"""The model that users build and fit."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from bayes_allprior import _compat, _display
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
from bayes_allprior.model.inputs.doubts import doubts
from bayes_allprior.model.inputs.exclusions import Exclusions, excluded_cells, explained
from bayes_allprior.model.inputs.judgement import (
    JudgementSource,
    for_insurers,
    read_judgement,
)
from bayes_allprior.model.inputs.screening import unfit_books
from bayes_allprior.model.specification import Specification
from bayes_allprior.model.structure import Structure
from bayes_allprior.model.term import Term
from bayes_allprior.portfolio import Portfolio
from bayes_allprior.portfolio.core import as_portfolio
from bayes_allprior.portfolio.described import unlike
from bayes_allprior.priors.loading import PriorSource
from bayes_allprior.results.assembly import fitted
from bayes_allprior.results.fit import Fit
from bayes_allprior.results.horizon import advice
from bayes_allprior.results.learned_priors import priors_for
from bayes_allprior.results.replication import predictive_groups, prior_group
from bayes_allprior.results.signing.review import read_review, with_basis
from bayes_allprior.terms import description, lineup

Choice: TypeAlias = Term | Literal["default"] | None


class AllPriorModel:
    """A hierarchical model of development, the tail and the Prior row, for one insurer or many.

    Parameters
    ----------
    portfolio : Portfolio
        The data, from `read`.
    horizon : int, optional
        The last development period. The default is 40 years, or 20 past the triangle if that is
        later. For a Prior row collapsed from records that stop at some age, it is that age.
    priors : mapping, str, path or Fit, optional
        Overrides by name, such as ``{"tail_decay": 0.8}`` or, for a 90% range,
        ``{"tail_decay": (0.7, 0.9)}``; a TOML file of them; a line of business, such as
        ``"workers_compensation"``; or a pooled fit of peers, which are not fitted again.
        `prior_table` lists the names.
    use_prior_row : bool
        If false, the Prior row is predicted but not observed.
    use_case_reserves : bool
        If false, reported losses inform nothing but the split of the unpaid into case and IBNR.
    exclude : list or pandas.DataFrame, optional
        Cells to leave out of the fit, as ``(insurer, origin, valuation)`` or as dicts or rows with
        any of those keys, and perhaps a ``reason``. ``{"valuation": 2020}`` is a whole diagonal,
        and a value may be a list.
    judgement : mapping or path, optional
        A review file in TOML, or a dict like one: expected loss ratios, benchmarks, inflation,
        changes in practice, large claims, closed origins and exclusions. docs/review-file.md has
        the form. The fit also keeps its sections for `Fit.opinion`.
    pattern, recoveries, tail, settlement, loss_ratios : Term
        The terms for the expected payments. Each takes a term of `terms` with other priors, or
        your own in its place. None leaves it out.
    case_reserves, blend, calendar, noise, prior_row : Term
        The terms for case reserves, trends and scatter, which can be replaced in the same way.
    extra : list of Term, optional
        Further terms, such as a `terms.Opinion` or your own.

    Warns
    -----
    DataWarning
        If insurers are set aside, such as those with no losses; if the portfolio holds several
        lines of business, for which `fit_lines` is the better way, or books on unlike bases; or if
        a judgement is so far from the data that it may be mistyped.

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
        priors: PriorSource | Fit = None,
        use_prior_row: bool = True,
        use_case_reserves: bool = True,
        *,
        exclude: Exclusions = None,
        judgement: JudgementSource = None,
        pattern: Choice = "default",
        recoveries: Choice = "default",
        tail: Choice = "default",
        settlement: Choice = "default",
        loss_ratios: Choice = "default",
        case_reserves: Choice = "default",
        blend: Choice = "default",
        calendar: Choice = "default",
        noise: Choice = "default",
        prior_row: Choice = "default",
        extra: Sequence[Term] = (),
    ) -> None:
        portfolio = with_basis(as_portfolio(portfolio), judgement)
        switches = {"use_prior_row": use_prior_row, "use_case_reserves": use_case_reserves}
        for name, value in switches.items():
            if not isinstance(value, bool | np.bool_):
                raise InputError(f"{name} is {value!r}. Give True or False.")
        given = (
            pattern,
            recoveries,
            tail,
            settlement,
            loss_ratios,
            case_reserves,
            blend,
            calendar,
            noise,
            prior_row,
        )
        terms = lineup.chosen_terms(dict(zip(lineup.ROLES, given, strict=True)) | {"extra": extra})
        lineup.check_insurers(terms, portfolio)
        exclude = list(exclude) if isinstance(exclude, Iterator) else exclude
        priors = priors_for(portfolio, priors) if isinstance(priors, Fit) else priors
        chosen, excluded = lineup.with_priors(terms, priors), excluded_cells(portfolio, exclude)
        views, more = read_judgement(judgement, portfolio)
        if reasons := explained(portfolio, exclude):
            views["exclude"] = reasons + views.get("exclude", [])
        self._review = read_review(judgement, portfolio, portfolio.names.to_dict())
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
            "priors": None,
            **{name: bool(value) for name, value in switches.items()},
            "exclude": [list(cell) for cell in dict.fromkeys(excluded + more)],
            "judgement": views,
        }
        options = for_insurers(options | chosen, self._portfolio.insurers)
        self._model = lineup.specified(self._portfolio, options)
        self._options = options | {"horizon": self.horizon}
        for text in description.idle(self._model, self._options):
            warnings.warn(text, stacklevel=2)
        for text in (*unlike(self._portfolio), *doubts(self._model.data)):
            warnings.warn(text, DataWarning, stacklevel=2)

    @property
    def portfolio(self) -> Portfolio:
        """The data to be fitted, without any insurers that were set aside."""
        return self._portfolio

    @property
    def horizon(self) -> int:
        """The last development period."""
        return self._model.data.horizon

    @property
    def assumptions(self) -> list[str]:
        """What is assumed in place of missing data."""
        aside = [f"{name}: set aside, since {why}." for name, why in self._set_aside.items()]
        if len(lines := lines_of(self._portfolio)) > 1:
            aside.append(f"These lines are pooled as if they were peers: {listing(lines)}.")
        terms = description.departures(self._model, self._options)
        return [*terms, *assumptions(self._portfolio, self._model.data, self._model.priors), *aside]

    def prior_table(self) -> pd.DataFrame:
        """Return every prior that is in force, in an actuary's units.

        Returns
        -------
        pandas.DataFrame
            By term and prior: the ``median``, and ``lower`` and ``upper``, which hold 90% of it.
            Those are of one insurer's value, and so include the ``spread`` between insurers. Then
            the ``scale`` on which it is normal, its ``source`` (``default``, ``line``, ``file`` or
            ``user``) and its ``meaning``.
        """
        return description.prior_table(self._model)

    def sample_prior_predictive(
        self, draws: int = 500, *, random_seed: int | np.random.Generator | None = None
    ) -> Any:
        """Draw from the priors. Benchmarks and opinions are evidence, and so play no part.

        Parameters
        ----------
        draws : int
        random_seed : int or numpy.random.Generator, optional

        Returns
        -------
        InferenceData or DataTree
            The groups ``prior``, ``prior_predictive`` and ``observed_data``, as ArviZ takes them.
            Each replicated cell is drawn given the recorded cells before it.
        """
        structure, seed = structure_of(self), whole_number("random_seed", seed_of(random_seed), 0)
        prior = prior_group(structure, whole_number("draws", draws, 1), seed)
        found = predictive_groups(structure, prior, seed)
        replicates, data = found["posterior_predictive"], found["observed_data"]
        return _compat.inference_data(
            {"prior": prior, "prior_predictive": replicates, "observed_data": data}
        )

    @cached_property
    def pymc_model(self) -> Any:
        """The ``pymc.Model``, with named dimensions.

        It is built from the same terms. You may add potentials, variables and deterministics to
        it, or set it to the result of ``pymc.observe`` or ``pymc.do``. `fit` then samples that
        model, or says why it cannot. A term in ``extra`` is far faster.
        """
        from bayes_allprior.inference.graph import build

        return build(self._model)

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
        warm_start: Fit | None = None,
    ) -> Fit:
        """Sample the posterior and simulate the unpaid losses.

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
        warm_start : Fit, optional
            An earlier fit of these insurers at this valuation, perhaps with other judgement or
            priors. Its chains are carried on, which saves part of the tuning. If only the forecast
            has changed, as with future inflation, its draws are kept. The verdict is the usual one.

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
        } | ({"review": self._review} if self._review else {})
        edited = self._edited_model()
        lineup.check_unchanged(self._model)
        fit = fitted(
            self._portfolio, self._model, edited, asked, cores, progressbar, record, warm_start
        )
        if not fit.diagnostics().converged:
            warnings.warn(str(fit.diagnostics()), ConvergenceWarning, stacklevel=2)
        for text in advice(fit.assumptions):
            warnings.warn(text, HorizonWarning, stacklevel=2)
        return fit

    def _edited_model(self) -> Any:
        if "pymc_model" not in vars(self):
            return None
        from bayes_allprior.inference.edits import is_edited

        return self.pymc_model if is_edited(self.pymc_model, self._model) else None

    def __repr__(self) -> str:
        return f"<AllPriorModel to age {self.horizon} of {self._portfolio!r}>"

    def __str__(self) -> str:
        lines = description.as_text(self._model, self._options)
        return "\n".join([self._title, _display.printable(self._portfolio._description()), *lines])

    def _repr_html_(self) -> str:
        folded = {"Priors": self.prior_table(), "Assumptions": self.assumptions}
        heading = _display.html(self._title, [self._portfolio._description()], None, folded)
        return heading + description.as_html(self._model, self._options)

    @property
    def _title(self) -> str:
        return f"All-prior model to age {self.horizon}, with {self._model.size:,} parameters"


def specification_of(model: AllPriorModel) -> Specification:
    """Return a model's terms and data, unless its PyMC model has been edited away from them."""
    if model._edited_model() is not None:
        raise InputError(
            "pymc_model was edited, and this would ignore that. Use PyMC's own "
            "sample_prior_predictive(model=model.pymc_model)."
        )
    return model._model


def structure_of(model: AllPriorModel) -> Structure:
    """Return what they come to."""
    return specification_of(model).structure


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
