"""The fit: stored draws, and the tables made from them."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import pandas as pd
import xarray as xr

from bayes_allprior import _compat, _display
from bayes_allprior._arguments import probability
from bayes_allprior._files import PathLike
from bayes_allprior.errors import ConvergenceWarning, InputError
from bayes_allprior.inference.money import in_money
from bayes_allprior.inference.verdict import Diagnostics, diagnose
from bayes_allprior.model.inputs.stated import judgements
from bayes_allprior.model.specification import MODEL_VERSION
from bayes_allprior.portfolio import PRIOR, TOTAL, Portfolio
from bayes_allprior.portfolio.described import headed
from bayes_allprior.results import booked, cash_flows, prior_notes, prior_row, storage
from bayes_allprior.results.amounts import simulated_amounts, stored_amounts
from bayes_allprior.results.cash_flows import Rate
from bayes_allprior.results.draws import Draws, read_only
from bayes_allprior.results.fitted_cells import exceptional_table
from bayes_allprior.results.outlook import Tabulate
from bayes_allprior.results.reconciliations import Reconciliations
from bayes_allprior.results.replication import predictive_groups, prior_group
from bayes_allprior.results.reserves import reserve_table, to_date
from bayes_allprior.results.signing.signable import Signable
from bayes_allprior.results.signing.subject import Book
from bayes_allprior.results.summaries import frame, interval
from bayes_allprior.results.tail import tail_table
from bayes_allprior.terms.lineup import as_data, from_data

_PRIOR_DRAWS = 1000


class Fit(Signable, Reconciliations):
    """A fitted model. Make one with `AllPriorModel.fit` or `load`.

    Every table is in the data's unit of money, and says whether it has ``converged``. Its
    ``attrs["basis"]`` says whether it is discounted and includes a margin, and any
    ``attrs["heading"]`` what the amounts are. ``lower`` and ``upper`` bound the central interval
    that holds `prob` of the draws.
    """

    def __init__(self, groups: storage.Groups, record: dict[str, Any]) -> None:
        self._groups, self._record = {k: read_only(x) for k, x in groups.items()}, record
        self._forecast = in_money(groups["forecast"])
        self._portfolio = Portfolio(groups["portfolio"])
        verdict = diagnose(groups["convergence"], groups["sample_stats"], self._portfolio.insurers)
        self._draws = Draws(
            self._portfolio,
            groups["posterior"],
            groups.get("model"),
            self._forecast,
            groups["credibility"],
            verdict,
            record,
        )

    @property
    def portfolio(self) -> Portfolio:
        """The data that was fitted, without the insurers in `set_aside`."""
        return self._portfolio

    @property
    def horizon(self) -> int:
        """The last development period."""
        return self._record["model"]["horizon"]

    @property
    def assumptions(self) -> list[str]:
        """What was assumed in place of missing data, and what the reserves leave out."""
        return list(self._record["assumptions"])

    @property
    def set_aside(self) -> dict[str, str]:
        """The insurers that could not be fitted, each with the reason. No total includes them."""
        return dict(self._record["set_aside"])

    @property
    def settings(self) -> dict[str, Any]:
        """What repeats the fit: the ``model`` and ``sampler`` arguments, and ``versions``."""
        rest = {key: copy.deepcopy(self._record[key]) for key in ("sampler", "versions")}
        return {"model": self._draws.options} | rest

    @property
    def unpaid(self) -> xr.DataArray:
        """Draws of the payments after the valuation date, by chain, draw, insurer and origin."""
        return self._labelled(self._paid_forecast.future, "unpaid")

    @property
    def unpaid_tail(self) -> xr.DataArray:
        """The part of `unpaid` that falls past the triangle's ages, with all of the Prior row's."""
        return self._labelled(self._paid_forecast["tail"], "unpaid_tail")

    @property
    def ibnr(self) -> xr.DataArray:
        """Draws of the ultimate less reported losses, which are NaN where those are not known."""
        case = 0.0 if self._draws.reported_basis else to_date(self._portfolio).case
        return self._labelled(self._forecast.future + self._forecast.unrecorded - case, "ibnr")

    @cached_property
    def idata(self) -> Any:
        """The draws as ArviZ takes them: ``InferenceData`` for ArviZ 0.23, else a ``DataTree``.

        The groups are ``posterior``, ``sample_stats``, ``predictions``, ``observed_data``,
        ``posterior_predictive``, ``log_likelihood`` and, unless the PyMC model was edited,
        ``prior``. The last three are computed on first use.
        ``predictions`` has one forecast of each draw, and `unpaid` may go on to further ones.
        """
        reserve = self.ibnr if self._draws.reported_basis else self.unpaid
        named = self._draws.named
        wide = {name: x.astype(float) for name, x in named.items() if x.dtype == "float32"}
        groups = {
            "posterior": named.assign(wide),
            "sample_stats": self._groups["sample_stats"].copy(),
        }
        groups["predictions"] = (
            reserve.isel(draw=slice(self._draws.sampled)).drop_attrs().to_dataset()
        )
        if not self._record["edited"]:
            groups["prior"] = prior_group(
                self._draws.structure, _PRIOR_DRAWS, [self._draws.seed, 6]
            )
        return _compat.inference_data(
            groups | predictive_groups(self._draws.structure, named, self._draws.seed)
        )

    def diagnostics(self) -> Diagnostics:
        """Return R-hat, the effective sample size and the divergences, with a verdict in words."""
        return self._draws.diagnostics

    def reserves(self, percentiles: Iterable[float] = (5, 25, 50, 75, 95, 99.5)) -> pd.DataFrame:
        """Return the reserves by insurer and origin, with the Prior row and totals.

        Parameters
        ----------
        percentiles : iterable of float
            Between 0 and 100. Each gives a column such as ``p95``.

        Returns
        -------
        pandas.DataFrame
            ``paid`` and ``case`` to date, and the mean ``ultimate``, ``unpaid`` and ``ibnr``. The
            ``sd`` splits into ``process_sd`` and ``parameter_sd``, and ``mcse`` is the Monte Carlo
            error of the mean. These and the percentiles describe the unpaid, or the IBNR in a fit
            to reported losses alone. If some rows stop before the valuation date, ``unrecorded``
            is what they are estimated to have moved since.
        """
        return self._draws.flagged(
            reserve_table(
                self._portfolio,
                self._forecast,
                self._draws.sampled,
                self._draws.reported_basis,
                percentiles,
            )
        )

    def booked(self) -> pd.DataFrame:
        """Set the booked reserve in the posterior, by insurer and origin, with totals.

        Returns
        -------
        pandas.DataFrame
            The ``booked`` reserve, which is booked less paid losses at the valuation date, and the
            mean ``unpaid``. ``margin`` is their difference, ``margin_ratio`` that over the mean,
            and ``percentile`` the percentage of draws below the booked reserve. A total is NaN if
            a part of it was not booked. A fit to reported losses alone compares the ``ibnr``.

        Raises
        ------
        InputError
            If the data has no booked amounts at the valuation date.
        """
        booked.need_booked(self._draws)
        return self._draws.flagged(booked.booked_table(self._draws), booked.basis(self._draws))

    def factors(self, prob: float = 0.9) -> pd.DataFrame:
        """Return the factor from each age to the next, by insurer, for its average origin."""
        return self._intervals(self._draws.named.development_factor, prob)

    def tail(self, prob: float = 0.9, *, by: str = "insurer") -> pd.DataFrame:
        """Describe each insurer's tail. docs/tail.md says how to read the tables.

        Parameters
        ----------
        prob : float
        by : {"insurer", "age", "source", "method"}
            The ``tail_factor`` from the oldest age, the first year's ``tail_decay`` and the
            ``tail_duration`` in years; the annual decay at each age; each kind of evidence's share
            in the factor and the duration; or the means beside Shapland's calibration.

        Returns
        -------
        pandas.DataFrame
        """
        return tail_table(self._draws, prob, by)

    def prior_influence(self) -> pd.DataFrame:
        """Return what each prior does to each insurer's total and Prior row, with no refit.

        Returns
        -------
        pandas.DataFrame
            ``conflict`` is how many sds the data lies from the prior. A ``share`` is the prior's
            part of the reserve's parameter variance, and a ``shift`` is how far the reserve would
            move were the prior twice as wide. ``attrs["notes"]`` has what the printed fit says.
        """
        return prior_notes.influence_table(self._draws)

    def prior_loss_ratios(self, prob: float = 0.9) -> pd.DataFrame:
        """Return the loss ratios of the years inside the Prior row, where premium is known."""
        self._draws.need_prior_row()
        return self._intervals(
            self._draws.named.prior_loss_ratio.rename(prior_origin="origin"), prob
        )

    def prior_diagonals(self, prob: float = 0.9) -> pd.DataFrame:
        """Return actual against expected for each calendar period of the Prior row.

        Parameters
        ----------
        prob : float
            The predictive interval's probability.

        Returns
        -------
        pandas.DataFrame
            ``diagonal_sum`` adds up the prior years' expected cells. ``expected`` also allows for
            the calendar period and the row's case reserve a period earlier. ``percentile`` places
            the ``actual`` in its predictive distribution.
        """
        self._draws.need_prior_row()
        return self._draws.flagged(
            prior_row.diagonal_table(
                self._draws.without_claims, self._forecast, self._draws.reported_basis, prob
            )
        )

    def prior_adequacy(self) -> pd.DataFrame:
        """Return the probability that each Prior row's case reserves cover its unpaid losses."""
        self._draws.need_prior_row()
        return self._draws.flagged(
            prior_row.adequacy_table(self._portfolio, self._forecast, self._draws.reported_basis)
        )

    def exceptional_cells(self, prob: float = 0.5) -> pd.DataFrame:
        """Return the payments and case reserves that the model took to be exceptional.

        Such a cell barely moves the pattern, and what is exceptional in a payment is not developed
        further. The forecast allows for more of them.

        Parameters
        ----------
        prob : float
            The least probability of being exceptional at which a cell is listed.

        Returns
        -------
        pandas.DataFrame
            Each cell's ``age``, its ``actual`` and ``expected`` amounts, and that ``probability``.
        """
        return self._draws.flagged(exceptional_table(self._draws, probability("prob", prob)))

    def cash_flows(self, rate: Rate = 0.0, prob: float = 0.9) -> pd.DataFrame:
        """Return the payments by insurer and calendar period, with totals and present values.

        Parameters
        ----------
        rate : float, sequence or mapping
            An annual effective rate, spot rates for years 1, 2, ..., or spot rates by term in
            years. A curve is interpolated, and flat beyond its ends. Payments fall mid-period.
        prob : float
            The predictive interval's probability.

        Returns
        -------
        pandas.DataFrame
        """
        table = cash_flows.cash_flow_table(
            self._paid_forecast.by_period, self._discount(rate), prob
        )
        return self._draws.flagged(table, cash_flows.basis(rate, column="present_value"))

    def save(self, path: PathLike) -> None:
        """Write the draws, data, model, priors, seed and versions to one netCDF file, for `load`.

        Parameters
        ----------
        path : str or path
            A file already there is replaced only once the new one is complete.
        """
        storage.write(path, self._groups, self._record | {"model": as_data(self._record["model"])})

    def __repr__(self) -> str:
        table = _display.text_table(summary(self))
        verdict = str(self._draws.diagnostics)
        views = _display.wrapped(remarks(self))
        return "\n".join([self._draws.title, verdict, table, _display.UNDISCOUNTED, *views])

    def _repr_html_(self) -> str:
        notes = {"Assumptions": self.assumptions}
        lines = [str(self._draws.diagnostics), _display.UNDISCOUNTED, *remarks(self)]
        return _display.html(self._draws.title, lines, summary(self), notes)

    @property
    def _is_converged(self) -> bool:
        return self._draws.diagnostics.converged

    @property
    def _subjects(self) -> dict[str, str]:
        return self._portfolio.names.to_dict()

    @property
    def _whole(self) -> Portfolio:
        return self._portfolio

    def _books_of(self, name: str) -> tuple[list[Book], list[str]]:
        return [Book(self._draws, name, self._subjects[name])], []

    def _stored(self, rate: Rate) -> xr.Dataset:
        return stored_amounts(self._draws, rate)

    def _simulated(self, rate: Rate, draws: int | None) -> xr.Dataset:
        return simulated_amounts(self._draws, rate, draws)

    def _tabulated(self, make: Tabulate, amounts: xr.Dataset, basis: str) -> pd.DataFrame:
        return self._draws.flagged(make(amounts), basis)

    @property
    def _paid_forecast(self) -> xr.Dataset:
        self._need_payments()
        return self._forecast

    def _need_payments(self) -> None:
        self._draws.need_payments()

    def _discount(self, rate: Rate) -> xr.DataArray:
        return cash_flows.discount_factors(
            rate, self._forecast.period, self._portfolio.periods_per_year
        )

    def _intervals(self, draws: xr.DataArray, prob: float) -> pd.DataFrame:
        table = frame(interval(draws, prob), [str(dim) for dim in draws.dims[2:]])
        return self._draws.flagged(table.dropna(how="all"))

    def _labelled(self, draws: xr.DataArray, name: str) -> xr.DataArray:
        return (
            draws.rename(name)
            .copy()
            .load()
            .assign_attrs(converged=int(self._draws.diagnostics.converged))
        )


def as_fit(fit: object) -> Fit:
    """Check an argument that must be a fit."""
    if not isinstance(fit, Fit):
        raise InputError(
            f"Expected a Fit, not {type(fit).__name__}. Make one with AllPriorModel(...).fit()."
        )
    return fit


def statistics_of(fit: Fit) -> xr.Dataset:
    """Return the sampler's statistics of each draw."""
    return fit._groups["sample_stats"]


def draws_of(fit: object) -> Draws:
    """Check an argument that must be a fit, and return its draws."""
    return as_fit(fit)._draws


def remarks(fit: Fit) -> list[str]:
    """Return what a printed fit says of its priors and of the user's judgement."""
    return [*prior_notes.sentences(draws_of(fit)), *judgements(fit.assumptions)]


def summary(fit: Fit) -> pd.DataFrame:
    """Return each insurer's totals, as a printed fit shows them."""
    table = fit.reserves((5, 95))
    totals = table.xs(TOTAL, level="origin")[["paid", "case", "unpaid", "ibnr", "sd", "p5", "p95"]]
    if draws_of(fit).has_prior_row:
        measure = "ibnr" if draws_of(fit).reported_basis else "unpaid"
        totals["of which Prior"] = table[measure].xs(PRIOR, level="origin")
    if booked.has_booked(draws_of(fit)):
        totals["booked"] = fit.booked().booked.xs(TOTAL, level="origin")
    return headed(totals.dropna(axis=1, how="all"), fit.portfolio)


def load(path: PathLike) -> Fit:
    """Open a fit that `Fit.save` wrote.

    Parameters
    ----------
    path : str or path

    Returns
    -------
    Fit

    Raises
    ------
    InputError
        If the file is missing, damaged, or from a later release.

    Warns
    -----
    ConvergenceWarning
        If the fit had not converged.
    """
    groups, record = storage.read(path)
    if record["model_version"] > MODEL_VERSION:
        raise InputError(f"{path} is from a later form of the model. Upgrade bayes-allprior.")
    fit = Fit(groups, record | {"model": from_data(record["model"])})
    if not fit.diagnostics().converged:
        warnings.warn(f"{path}: {fit.diagnostics()}", ConvergenceWarning, stacklevel=2)
    return fit
