"""The fit: stored draws, and the tables made from them."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Iterable
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_allprior import _compat, _display
from bayes_allprior._files import PathLike
from bayes_allprior.errors import ConvergenceWarning, InputError, unknown
from bayes_allprior.model.prepare import prepare
from bayes_allprior.model.structure import MODEL_VERSION, Structure
from bayes_allprior.portfolio import PRIOR, TOTAL, Portfolio
from bayes_allprior.results import cash_flows, prior_row, storage
from bayes_allprior.results.cash_flows import Rate
from bayes_allprior.results.convergence import Diagnostics, diagnose
from bayes_allprior.results.paths import path_quantiles
from bayes_allprior.results.replication import predictive_groups
from bayes_allprior.results.reserves import reserve_table, to_date
from bayes_allprior.results.summaries import frame, interval


class Fit:
    """A fitted model. Make one with `AllPriorModel.fit` or `load`.

    Every table comes from the same draws, is in the data's unit of money, and has a ``converged``
    column. ``lower`` and ``upper`` bound the central interval that holds `prob` of the draws.
    """

    def __init__(self, groups: storage.Groups, record: dict[str, Any]) -> None:
        for group in groups.values():
            for variable in group.data_vars.values():
                variable.values.flags.writeable = False
        self._groups, self._record = groups, record
        self._posterior, self._forecast = groups["posterior"], groups["forecast"]
        self._portfolio = Portfolio(groups["portfolio"])
        self._diagnostics = diagnose(
            groups["convergence"], groups["sample_stats"], self._portfolio.insurers
        )
        self._reported_basis: bool = record["basis"] == "reported"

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
        return {key: copy.deepcopy(self._record[key]) for key in ("model", "sampler", "versions")}

    @property
    def unpaid(self) -> xr.DataArray:
        """Draws of the payments after the valuation date, by chain, draw, insurer and origin."""
        return self._draws(self._paid_forecast.future, "unpaid")

    @property
    def unpaid_tail(self) -> xr.DataArray:
        """The part of `unpaid` that falls past the triangle's ages, with all of the Prior row's."""
        return self._draws(self._paid_forecast["tail"], "unpaid_tail")

    @property
    def ibnr(self) -> xr.DataArray:
        """Draws of the ultimate less reported losses, which are NaN where those are not known."""
        case = 0.0 if self._reported_basis else to_date(self._portfolio).case
        return self._draws(self._forecast.future + self._forecast.unrecorded - case, "ibnr")

    @cached_property
    def idata(self) -> Any:
        """The draws as ArviZ takes them: ``InferenceData`` for ArviZ 0.23, else a ``DataTree``.

        The groups are ``posterior``, ``sample_stats``, ``predictions``, ``observed_data``,
        ``posterior_predictive`` and ``log_likelihood``. The last two are computed on first use.
        """
        reserve = self.ibnr if self._reported_basis else self.unpaid
        groups = {name: self._groups[name].copy() for name in ("posterior", "sample_stats")}
        groups["predictions"] = reserve.drop_attrs().to_dataset()
        seed = self._record["sampler"]["random_seed"]
        return _compat.inference_data(
            groups | predictive_groups(self._structure, self._posterior, seed)
        )

    def diagnostics(self) -> Diagnostics:
        """Return R-hat, the effective sample size and the divergences, with a verdict in words."""
        return self._diagnostics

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
        return self._flagged(
            reserve_table(self._portfolio, self._forecast, self._reported_basis, percentiles)
        )

    def credibility(self, by: str = "insurer") -> pd.DataFrame:
        """Compare each insurer's own chain ladder with the peer pattern and the posterior.

        Parameters
        ----------
        by : {"insurer", "age"}
            Reserves by insurer, or factors by insurer and age.

        Returns
        -------
        pandas.DataFrame
            By age, the ``own_factor``, ``peer_factor`` and ``posterior_factor``. By insurer, the
            chain-ladder reserves that those three give (``own_reserve``, ``peer_reserve`` and
            ``blended_reserve``) and the model's ``posterior_reserve``, all within the triangle's
            ages, then the rest as ``tail_reserve``. ``weight`` is the share of the variance between
            insurers that the insurer's own data removes.
        """
        stored = self._groups["credibility"]
        if by == "age":
            names = ["own_factor", "peer_factor", "posterior_factor", "factor_weight"]
            table = stored[names].to_dataframe(["insurer", "age"]).dropna(how="all")
            return self._flagged(table.rename(columns={"factor_weight": "weight"}))
        if by != "insurer":
            raise unknown("value of by,", by, ["insurer", "age"])
        names = [f"{name}_reserve" for name in ("own", "peer", "blended", "posterior", "tail")]
        return self._flagged(stored[[*names, "weight"]].to_dataframe())

    def factors(self, prob: float = 0.9) -> pd.DataFrame:
        """Return the factor from each age to the next, by insurer, for its average origin."""
        return self._intervals(self._posterior.development_factor, prob)

    def tail(self, prob: float = 0.9) -> pd.DataFrame:
        """Return each insurer's ``tail_factor``, from its oldest age, and annual ``tail_decay``."""
        both = self._posterior[["tail_factor", "tail_decay"]].to_dataarray("quantity")
        return self._intervals(both.transpose("chain", "draw", "insurer", "quantity"), prob)

    def prior_loss_ratios(self, prob: float = 0.9) -> pd.DataFrame:
        """Return the loss ratios of the years inside the Prior row, where premium is known."""
        self._need_prior_row()
        return self._intervals(self._posterior.prior_loss_ratio.rename(prior_origin="origin"), prob)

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
        self._need_prior_row()
        return self._flagged(
            prior_row.diagonal_table(self._portfolio, self._forecast, self._reported_basis, prob)
        )

    def prior_adequacy(self) -> pd.DataFrame:
        """Return the probability that each Prior row's case reserves cover its unpaid losses."""
        self._need_prior_row()
        return self._flagged(
            prior_row.adequacy_table(self._portfolio, self._forecast, self._reported_basis)
        )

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
        return self._flagged(
            cash_flows.cash_flow_table(self._paid_forecast.by_period, self._discount(rate), prob)
        )

    def risk(self, levels: Iterable[float] = (0.75, 0.95, 0.995), rate: Rate = 0.0) -> pd.DataFrame:
        """Return the value at risk and tail value at risk of the unpaid, over its whole run-off.

        Parameters
        ----------
        levels : iterable of float
            Probabilities.
        rate : float, sequence or mapping
            As in `cash_flows`. By default nothing is discounted.

        Returns
        -------
        pandas.DataFrame
            ``mean``, ``VaR`` and ``TVaR``, which rests on ``draws_beyond`` draws.
        """
        totals = xr.dot(self._paid_forecast.by_period, self._discount(rate), dim="period")
        return self._flagged(cash_flows.risk_table(totals, levels))

    def save(self, path: PathLike) -> None:
        """Write the draws, data, priors, seed and versions to one netCDF file, for `load`.

        Parameters
        ----------
        path : str or path
            A file already there is replaced only once the new one is complete.
        """
        storage.write(path, self._groups, self._record)

    def __repr__(self) -> str:
        table = _display.text_table(self._summary())
        return "\n".join([self._title(), str(self._diagnostics), table])

    def _repr_html_(self) -> str:
        notes = {"Assumptions": self.assumptions}
        return _display.html(self._title(), [str(self._diagnostics)], self._summary(), notes)

    def _title(self) -> str:
        count = len(self.set_aside)
        aside = f"; {count} insurer{'s' * (count > 1)} set aside" * (count > 0)
        return f"Reserves at {self._portfolio.valuation}, to age {self.horizon}{aside}"

    def _summary(self) -> pd.DataFrame:
        table = self.reserves((5, 95))
        totals = table.xs(TOTAL, level="origin")[
            ["paid", "case", "unpaid", "ibnr", "sd", "p5", "p95"]
        ]
        if PRIOR in self._forecast.origin:
            measure = "ibnr" if self._reported_basis else "unpaid"
            totals["of which Prior"] = table[measure].xs(PRIOR, level="origin")
        return totals.dropna(axis=1, how="all")

    @cached_property
    def _structure(self) -> Structure:
        if self._record["model_version"] != MODEL_VERSION:
            raise InputError("This fit is from a later form of the model. Upgrade bayes-allprior.")
        options = dict(self._record["model"])
        excluded = [tuple(cell) for cell in options.pop("exclude")]
        return Structure(prepare(self._portfolio, excluded=excluded, **options), options["priors"])

    @cached_property
    def _paths(self) -> np.ndarray:
        return path_quantiles(
            self._structure, self._posterior, self._record["sampler"]["random_seed"]
        )

    @property
    def _paid_forecast(self) -> xr.Dataset:
        if self._reported_basis:
            raise InputError(
                "This fit is to reported losses alone, so payments are unknown. Use fit.ibnr and "
                "fit.reserves(), or add paid losses and fit again."
            )
        return self._forecast

    def _need_prior_row(self) -> None:
        if PRIOR not in self._forecast.origin:
            raise InputError(
                "The data has no Prior row. Add rows with the origin 'Prior', or make one from a "
                "longer history with Portfolio.collapse."
            )

    def _discount(self, rate: Rate) -> xr.DataArray:
        return cash_flows.discount_factors(
            rate, self._forecast.period, self._portfolio.periods_per_year
        )

    def _intervals(self, draws: xr.DataArray, prob: float) -> pd.DataFrame:
        table = frame(interval(draws, prob), [str(dim) for dim in draws.dims[2:]])
        return self._flagged(table.dropna(how="all"))

    def _draws(self, draws: xr.DataArray, name: str) -> xr.DataArray:
        return draws.rename(name).copy().assign_attrs(converged=int(self._diagnostics.converged))

    def _flagged(self, table: pd.DataFrame) -> pd.DataFrame:
        return _display.Table(table.assign(converged=self._diagnostics.converged))


def as_fit(fit: object) -> Fit:
    """Check an argument that must be a fit."""
    if not isinstance(fit, Fit):
        raise InputError(
            f"Expected a Fit, not {type(fit).__name__}. Make one with AllPriorModel(...).fit()."
        )
    return fit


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
    fit = Fit(*storage.read(path))
    if not fit.diagnostics().converged:
        warnings.warn(f"{path}: {fit.diagnostics()}", ConvergenceWarning, stacklevel=2)
    return fit
