"""The questions about risk that a fit and a company both answer."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from functools import partial

import pandas as pd
import xarray as xr

from bayes_allprior._arguments import number, probability
from bayes_allprior.errors import InputError
from bayes_allprior.results import risk
from bayes_allprior.results.cash_flows import Rate, basis

Tabulate = Callable[[xr.Dataset], pd.DataFrame]


class Outlook(ABC):
    """Risk over one year and over the whole run-off, and the margins for it."""

    def risk(
        self,
        levels: Iterable[float] = (0.75, 0.95, 0.995),
        rate: Rate = 0.0,
        *,
        draws: int | None = None,
    ) -> pd.DataFrame:
        """Return the value at risk and tail value at risk of the unpaid, over its whole run-off.

        Parameters
        ----------
        levels : iterable of float
            Probabilities.
        rate : float, sequence or mapping
            As in `Fit.cash_flows`. By default nothing is discounted.
        draws : int, optional
            Make at least this many new forecasts, for a smaller Monte Carlo error. By default the
            stored ones are used. The part of the error that comes from the posterior's draws stays.

        Returns
        -------
        pandas.DataFrame
            ``mean``, ``VaR`` and ``TVaR``, which rests on ``draws_beyond`` draws, and their Monte
            Carlo errors ``VaR_mcse`` and ``TVaR_mcse``.
        """
        make = partial(risk.risk_table, name="run_off", levels=risk.checked_levels(levels))
        self._need_payments()
        amounts = self._stored(rate) if draws is None else self._simulated(rate, draws)
        return self._tabulated(make, amounts, basis(rate))

    def one_year(self, rate: Rate = 0.0, *, draws: int | None = None) -> xr.DataArray:
        """Return draws of next year's claims development result: the rise in the ultimate.

        It is the year's payments, plus the reserve that the model would then set, less today's,
        with the tail and the Prior row. A positive result is a loss. New diagonals are simulated,
        and the new reserve is regressed on them, so nothing is fitted again.

        Parameters
        ----------
        rate : float, sequence or mapping
            As in `Fit.cash_flows`, to discount everything to today. By default nothing is.
        draws : int, optional
            The least number of draws, over all chains. The default is 40,000, or fewer for a short
            fit, a pool of more than eight insurers or a very large triangle.

        Returns
        -------
        xarray.DataArray
            By chain, draw and insurer. Its mean is zero, since today's reserve is taken from the
            same draws. These are not the forecasts of `Fit.unpaid`.
        """
        result = self._simulated(rate, draws).result.rename("one_year").copy()
        return result.assign_attrs(converged=int(self._is_converged), basis=basis(rate))

    def one_year_risk(
        self,
        levels: Iterable[float] = (0.75, 0.95, 0.995),
        rate: Rate = 0.0,
        *,
        draws: int | None = None,
    ) -> pd.DataFrame:
        """Return the sd, value at risk and tail value at risk of `one_year`.

        Parameters
        ----------
        levels : iterable of float
            Probabilities.
        rate, draws
            As in `one_year`.

        Returns
        -------
        pandas.DataFrame
            The columns of `risk`, with today's ``unpaid`` and the result's ``sd``.
            ``regression_error`` is the typical error of one draw that comes of estimating the
            regression from finitely many.
        """
        make = partial(risk.risk_table, name="result", levels=risk.checked_levels(levels))
        return self._tabulated(make, self._simulated(rate, draws), basis(rate))

    def risk_margin(
        self,
        rate: Rate,
        cost_of_capital: float = 0.06,
        taper: float = 1.0,
        *,
        draws: int | None = None,
    ) -> pd.DataFrame:
        """Return Solvency II's cost-of-capital risk margin, for reserve risk alone.

        Capital starts at the 99.5% value at risk of the discounted `one_year`, and runs off in
        proportion to the best estimate.

        Parameters
        ----------
        rate : float, sequence or mapping
            The risk-free rate or yield curve, as in `Fit.cash_flows`.
        cost_of_capital : float
            The annual charge on capital. The EU's falls from 0.06 to 0.0475 in January 2027.
        taper : float
            Year t's capital is multiplied by this to the power t, and by at least a half. The
            EU's is 0.96 from January 2027.
        draws : int, optional
            As in `one_year`.

        Returns
        -------
        pandas.DataFrame
            The discounted ``best_estimate``, today's ``capital``, the ``margin``, and the estimate
            ``with_margin``, which covers the run-off with probability ``confidence``. Each row
            stands alone, so the total's margin is not their sum. A best estimate that is not above
            zero gives capital no run-off to follow, and its margin is NaN.
        """
        cost = number("cost_of_capital (0.06 for 6%)", cost_of_capital, 0, 0.5)
        taper = number("taper", taper, 0, 1)
        self._need_payments()
        make = partial(risk.cost_of_capital_table, rate=rate, cost=cost, taper=taper)
        how = f"a cost of capital of {100 * cost:g}%" + f", tapered by {taper:g}" * (taper < 1)
        return self._tabulated(make, self._simulated(rate, draws), basis(rate, how))

    def risk_adjustment(
        self,
        rate: Rate,
        *,
        level: float | None = None,
        cost_of_capital: float | None = None,
        draws: int | None = None,
    ) -> pd.DataFrame:
        """Return IFRS 17's risk adjustment for incurred claims, with its confidence level.

        The standard leaves the technique to the insurer, so give `level` or `cost_of_capital`.

        Parameters
        ----------
        rate : float, sequence or mapping
            The discount rate or yield curve, as in `Fit.cash_flows`.
        level : float, optional
            The adjustment is this quantile of the discounted run-off, less its mean.
        cost_of_capital : float, optional
            The adjustment is `risk_margin` at this rate.
        draws : int, optional
            As in `one_year`.

        Returns
        -------
        pandas.DataFrame
            As `risk_margin`. ``margin`` is the adjustment, and ``confidence`` its implied level.
        """
        if (level is None) == (cost_of_capital is None):
            raise InputError("Give one technique, such as level=0.75 or cost_of_capital=0.06.")
        if cost_of_capital is not None:
            return self.risk_margin(rate, cost_of_capital, draws=draws)
        chosen = probability("level", level)
        self._need_payments()
        make = partial(risk.confidence_level_table, level=chosen)
        how = f"a confidence level of {100 * chosen:g}%"
        return self._tabulated(make, self._simulated(rate, draws), basis(rate, how))

    @property
    @abstractmethod
    def _is_converged(self) -> bool: ...

    @abstractmethod
    def _need_payments(self) -> None:
        """Refuse a fit to reported losses alone."""

    @abstractmethod
    def _stored(self, rate: Rate) -> xr.Dataset:
        """Return the stored forecast, as the functions in `risk` take it."""

    @abstractmethod
    def _simulated(self, rate: Rate, draws: int | None) -> xr.Dataset:
        """Return the like from new forecasts, with the one-year result."""

    @abstractmethod
    def _tabulated(self, make: Tabulate, amounts: xr.Dataset, basis: str) -> pd.DataFrame:
        """Make a table of the insurers that add up to a total, and mark it."""
