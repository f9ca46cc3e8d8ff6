"""A portfolio as the model sees it: scaled amounts on a calendar grid, and lists of cells."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bayes_allprior.portfolio.periods import PRIOR, period_label


@dataclass(frozen=True)
class Cells:
    """A flat list of cells. Each is one row's movement up to a calendar period.

    `origin` and `calendar` are positions on the axes of `ModelData`. For the Prior row, `origin`
    is that of its youngest year and can be -1.
    """

    insurer: np.ndarray
    origin: np.ndarray
    calendar: np.ndarray
    paid_before: np.ndarray
    case_before: np.ndarray
    payment: np.ndarray
    case: np.ndarray

    @property
    def age(self) -> np.ndarray:
        """The age reached, counted from one."""
        return self.calendar - self.origin

    def __getitem__(self, chosen: np.ndarray) -> Cells:
        return Cells(*(x[chosen] for x in vars(self).values()))

    def __len__(self) -> int:
        return len(self.insurer)


@dataclass(frozen=True)
class ModelData:
    """Amounts in units of each insurer's `scale`, with NaN for what the fit must not see.

    The calendar axis starts one period before the first origin, so ``calendar - origin`` is an
    age, counting a period in progress as one. On the reported basis `paid` holds reported
    losses and `case` is all NaN.
    """

    insurers: list[str]
    origins: np.ndarray
    prior_origins: np.ndarray
    periods_per_year: int
    reported_basis: bool
    horizon: int
    tail_start: int
    prior_row_last_age: int
    anchor_age: int
    law: Any
    """The family of the noise, which has the methods of `noise.Mixture`."""
    largest_amount: float | str
    noise_limit: float
    linear_from: float

    shortfall: np.ndarray
    """By calendar, how far each diagonal is short of its period's end."""
    later_shortfall: float
    """The same for every date of the forecast."""
    earned: np.ndarray
    """By origin, the share of its accidents that is reserved. `exposure` is for all of them."""
    first_age: int
    """Where the triangles start: 2 if an origin is first valued after its own period has ended."""
    stride: int
    """How many periods each fitted cell of a triangle spans."""
    judgement: dict[str, Any]

    scale: np.ndarray  # insurer
    dispersion: np.ndarray
    small: np.ndarray
    first_origin: np.ndarray
    last_age: np.ndarray
    has_premium: np.ndarray
    has_prior_row: np.ndarray

    in_book: np.ndarray  # insurer, origin
    exposure: np.ndarray
    distance: np.ndarray
    sized_by_losses: np.ndarray
    prior_exposure: np.ndarray  # insurer, prior origin
    prior_distance: np.ndarray
    prior_loss_ratio: np.ndarray

    paid: np.ndarray  # insurer, origin, calendar
    case: np.ndarray
    excluded: np.ndarray
    begun: np.ndarray
    """Whether a step that ends there can tell of the pattern."""
    prior_paid: np.ndarray  # insurer, calendar
    prior_case: np.ndarray
    prior_excluded: np.ndarray
    use_prior_row: bool

    case_noise_up_to: float = False
    largest_first_recovery: float = False
    """The settings of those names, which are off in the fits that lack them."""

    rows_at_case: list[int] = field(default_factory=list)
    """The insurers whose Prior row is all past the horizon, and is held at its case reserves."""

    further: dict[str, np.ndarray] = field(default_factory=dict)
    """What only terms read, and a fit does not store: any claim counts and booked losses, by the
    portfolio's names. They are laid out like `paid`, but ``prior_booked`` is a reserve. If the
    books' valuations differ, ``window`` averages over each one's own diagonals."""

    @property
    def n_calendar(self) -> int:
        """The length of the calendar axis, whose last position is the valuation date."""
        return self.paid.shape[-1]

    @property
    def last_step(self) -> int:
        """The most positions that an origin takes to reach the horizon."""
        return self.horizon + math.ceil(max(self.shortfall.max(), self.later_shortfall))

    def short_by(self, c: np.ndarray | int) -> np.ndarray:
        """Return the shortfall at calendar positions, which may lie past either end."""
        return np.append(self.shortfall, self.later_shortfall)[np.clip(c, 0, self.n_calendar)]

    def length(self, c: np.ndarray | int, back: int = 1) -> np.ndarray:
        """Return how many periods lie between calendar positions and those `back` before them."""
        return back + (self.short_by(c - back) - self.short_by(c))

    @property
    def future_lengths(self) -> np.ndarray:
        """How many periods each step of the forecast spans."""
        return self.length(self.n_calendar + np.arange(self.horizon))

    @property
    def is_between_ages(self) -> bool:
        """Whether any step is other than from a whole age to the next."""
        return bool(self.shortfall.any() or self.later_shortfall or self.stride > 1)

    @cached_property
    def steps(self) -> tuple[np.ndarray, np.ndarray]:
        """The kinds of step, as a shortfall before and after, and the kind into each position.

        The positions run two past the valuation, after which all steps are alike.
        """
        c = np.arange(self.n_calendar + 2)
        pairs = np.column_stack([self.short_by(c - 1), self.short_by(c)])
        kinds, into = np.unique(pairs, axis=0, return_inverse=True)
        return kinds, into.ravel()

    @cached_property
    def has_case(self) -> np.ndarray:
        """Which insurers have case reserves for the model to use."""
        in_row = self.use_prior_row & np.isfinite(self.prior_case).any(axis=1)
        return np.isfinite(self.case).any(axis=(1, 2)) | in_row

    @cached_property
    def largest(self) -> np.ndarray:
        """Each insurer's largest payment or case reserve, and at least two small amounts."""
        found = 2 * self.small
        if self.largest_amount != "data":
            return np.full_like(found, self.largest_amount)
        for seen in (self.first_cells, self.later_cells, self.prior_cells):
            np.fmax.at(found, seen.insurer, np.fmax(np.abs(seen.payment), np.abs(seen.case)))
        return found

    @property
    def targets(self) -> tuple[str, ...]:
        """The amounts that the model describes."""
        return ("payment", "case") if self.has_case.any() else ("payment",)

    @cached_property
    def written(self) -> np.ndarray:
        """Which origins have exposure or losses. The others stay at zero."""
        moved = (np.nan_to_num(self.paid) != 0) | (np.nan_to_num(self.case) != 0)
        return (self.exposure > 0) | moved.any(axis=-1)

    @property
    def years(self) -> np.ndarray:
        """Ages 1 to the horizon, as the age of an accident year whose claims are as old."""
        return (np.arange(self.horizon) + 0.5) / self.periods_per_year + 0.5

    @property
    def log_age(self) -> np.ndarray:
        """Log age against age three, near which a triangle says most."""
        return np.log(self.years / 3)

    @property
    def last_inside(self) -> float:
        """The age in `years` at which the last factor before the tail starts."""
        return (max(self.tail_start, 2) - 1.5) / self.periods_per_year + 0.5

    @property
    def age_over_tail_start(self) -> np.ndarray:
        """Each age as a multiple of that at which the tail starts, or 1 before it."""
        return np.maximum(self.years / (self.last_inside + 1 / self.periods_per_year), 1)

    @property
    def coords(self) -> dict[str, list]:
        """The labels of the dimensions that an actuary's quantities have."""
        older = {"prior_origin": self.labels(self.prior_origins)} if len(self.prior_origins) else {}
        found: dict[str, list] = {
            "insurer": self.insurers,
            "origin": self.labels(self.origins),
            "age": list(range(1, self.horizon)),
            "reading": ["chain ladder", "Bornhuetter-Ferguson", "case reserve"],
            "reading_age": list(range(1, max(self.last_age.max(), 2))),
        }
        return found | older

    def by_age(self, curve: list[float]) -> np.ndarray:
        """Spread a curve by age in years over the ages, held level past its ends."""
        return np.interp(self.years, np.arange(len(curve) or 1) + 1, curve or [0.0])

    def labels(self, periods: np.ndarray) -> list[str]:
        """Write period numbers as labels."""
        return [period_label(period, self.periods_per_year) for period in periods]

    @property
    def row_labels(self) -> list[str]:
        """The forecast's rows: the Prior row, and then the origins."""
        return [PRIOR, *self.labels(self.origins)]

    def calendar_labels(self, positions: np.ndarray) -> list[str]:
        """Write positions on the calendar axis, which may run past its end, as labels."""
        return self.labels(self.origins[0] - 1 + positions - self.short_by(positions))

    @cached_property
    def opens_reversed(self) -> np.ndarray:
        """Which origins begin with a recovery that is out of all scale with their premium.

        That is money of other years. The chains could read it only as a book with vast noise, or
        as a wildly exceptional cell, and would seldom cross from one reading to the other.
        """
        origin = np.arange(len(self.origins))
        first = self.paid[:, origin, np.minimum(origin + self.first_age, self.n_calendar - 1)]
        most = self.largest_first_recovery * np.maximum(self.exposure, self.small[:, None])
        return (first < -most) & bool(self.largest_first_recovery) & ~self.sized_by_losses

    @cached_property
    def first_cells(self) -> Cells:
        """The observed cells at the first age."""
        return self._triangle_cells(first=True)

    @cached_property
    def later_cells(self) -> Cells:
        """The observed cells past the first age whose row is known a step earlier."""
        return self._triangle_cells(first=False)

    @cached_property
    def prior_cells(self) -> Cells:
        """The Prior rows' observed cells."""
        seen = self.use_prior_row & ~self.prior_excluded
        paid, case = (np.where(seen, x, np.nan) for x in (self.prior_paid, self.prior_case))
        payment = paid - lagged(paid)
        i, c = np.nonzero(np.isfinite(payment) | np.isfinite(case))
        origin = self.first_origin[i] - 1
        return Cells(i, origin, c, np.zeros(len(i)), lagged(case)[i, c], payment[i, c], case[i, c])

    def _triangle_cells(self, first: bool) -> Cells:
        paid, case = (np.where(self.excluded, np.nan, x) for x in (self.paid, self.case))
        age = np.arange(self.n_calendar) - np.arange(len(self.origins))[:, None]
        is_first = (age >= self.first_age) & (age < self.first_age + self.stride)
        before = np.where(is_first, 0.0, lagged(paid, self.stride))
        wanted = is_first & ~self.sized_by_losses[..., None] if first else ~is_first & (age > 1)
        wanted = wanted & (np.arange(self.n_calendar)[::-1] % self.stride == 0)
        for lag in range(1, self.stride):  # a step over an excluded cell goes with it
            wanted = wanted & (lagged(self.excluded * 1.0, lag) != 1)
        wanted = wanted & self.begun & ~(is_first & self.opens_reversed[..., None])
        at = i, w, c = np.nonzero(wanted & self.written[..., None] & np.isfinite(paid - before))
        return Cells(
            i, w, c, before[at], lagged(case, self.stride)[at], (paid - before)[at], case[at]
        )


def lagged(amounts: np.ndarray, lag: int = 1) -> np.ndarray:
    """Return the amounts some calendar periods earlier, or NaN."""
    return np.concatenate([np.full_like(amounts[..., :lag], np.nan), amounts[..., :-lag]], axis=-1)
