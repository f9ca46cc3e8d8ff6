"""Maximum likelihood for regressions with a log link for both location and scale."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

# A step for differences in log parameters that balances truncation against rounding.
STEP = 1e-4
# The log-likelihood that a further Newton step may still promise at a maximum.
TOLERANCE = 1e-7
# A log scale this far from where it started is on its way to zero or infinity.
RUNAWAY = 8.0
# The prior standard deviation of one group's log scale about the mean of them all.
SCALE_SPREAD = 1.0


@dataclass(frozen=True)
class Family:
    """A SciPy distribution, with its arguments in terms of location and scale.

    The parameters are those of R's gamlss families PO, NBI, GA, WEI, LOGNO and IG. `start` guesses
    the scale from a coefficient of variation and a typical amount, and `information` is a cell's
    Fisher information for its log location.
    """

    scipy_name: str
    arguments: Callable[[np.ndarray, np.ndarray], tuple]
    start: Callable[[float, float], float] | None
    information: Callable[[np.ndarray, np.ndarray], np.ndarray]
    discrete: bool = False

    def call(self, method: str, location: np.ndarray, scale: np.ndarray, *values: Any) -> Any:
        """Call a method of the distribution, without the cost of freezing it."""
        from scipy import stats

        function = getattr(getattr(stats, self.scipy_name), method)
        return function(*values, *self.arguments(location, scale))


FAMILIES = {
    "poisson": Family("poisson", lambda m, s: (m,), None, lambda m, s: m, discrete=True),
    "negative_binomial": Family(
        "nbinom",
        lambda m, s: (1 / s, 1 / (1 + s * m)),
        lambda cv, _: cv**2,
        lambda m, s: m / (1 + s * m),
        discrete=True,
    ),
    "gamma": Family(
        "gamma", lambda m, s: (s**-2, 0, m * s**2), lambda cv, _: cv, lambda m, s: s**-2
    ),
    "weibull": Family(
        "weibull_min", lambda m, s: (s, 0, m), lambda cv, _: 1.2 / cv, lambda m, s: s**2
    ),
    "lognormal": Family("lognorm", lambda m, s: (s, 0, m), lambda cv, _: cv, lambda m, s: s**-2),
    "inverse_gaussian": Family(
        "invgauss",
        lambda m, s: (m * s**2, 0, s**-2),
        lambda cv, size: cv / np.sqrt(size),
        lambda m, s: s**-2 / m,
    ),
}


@dataclass(frozen=True)
class Regression:
    """A family, with design matrices for its log location and log scale."""

    family: Family
    location: np.ndarray
    scale: np.ndarray

    def rows(self, chosen: np.ndarray) -> "Regression":
        """Keep some of the cells."""
        return Regression(self.family, self.location[chosen], self.scale[chosen])

    def parameters(self, coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return each cell's location and scale."""
        first, second = np.split(coefficients, [self.location.shape[1]])
        return np.exp(self.location @ first), np.exp(self.scale @ second)

    def call(self, method: str, coefficients: np.ndarray, *values: Any) -> Any:
        """Call a method of each cell's distribution."""
        return self.family.call(method, *self.parameters(coefficients), *values)

    def log_likelihood(self, coefficients: np.ndarray, amounts: np.ndarray) -> float:
        """Sum the cells' log densities."""
        return float(self.call(self._density, coefficients, amounts).sum())

    def start(self, amounts: np.ndarray) -> np.ndarray:
        """Guess the coefficients by least squares on the logarithms."""
        logs = np.log(np.where(amounts > 0, amounts, 0.5))
        first = np.linalg.lstsq(self.location, logs)[0]
        if self.family.start is None:
            return first
        cv = max(float(np.std(logs - self.location @ first)), 1e-3)
        scale = self.family.start(cv, float(np.exp(-np.log(np.mean(np.exp(-logs))))))
        return np.append(first, np.full(self.scale.shape[1], np.log(scale)))

    def fit(self, amounts: np.ndarray, start: np.ndarray) -> np.ndarray | None:
        """Climb from `start` to a maximum of the likelihood, or return None if there is none."""
        from scipy.optimize import minimize

        cache: dict[bytes, tuple[float, np.ndarray, np.ndarray]] = {}
        scales = slice(self.location.shape[1], None)

        def at(coefficients: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
            key = coefficients.tobytes()
            if key not in cache:
                value, gradient, hessian = self._derivatives(coefficients, amounts)
                if self.scale.shape[1] > 1 and np.isfinite(value):
                    extra = self._restraint(self.parameters(start)[0], coefficients[scales])
                    value += extra[0]
                    gradient[scales] += extra[1]
                    hessian[scales, scales] += extra[2]
                cache[key] = value, gradient, hessian
            return cache[key]

        def ran_away(coefficients: np.ndarray) -> bool:
            return bool((np.abs(coefficients - start)[scales] > RUNAWAY).any())

        def stop(coefficients: np.ndarray) -> None:
            if ran_away(coefficients) or _promise(*at(coefficients)[1:]) < TOLERANCE**2:
                raise StopIteration

        with np.errstate(all="ignore"):
            if not np.isfinite(at(start)[0]):
                return None
            best = minimize(
                lambda c: at(c)[:2],
                start,
                jac=True,
                hess=lambda c: at(c)[2],
                method="trust-exact",
                callback=stop,
                options={"maxiter": 100, "gtol": 1e-6},
            ).x
            return None if ran_away(best) or _promise(*at(best)[1:]) > TOLERANCE else best

    @property
    def _density(self) -> str:
        return "logpmf" if self.family.discrete else "logpdf"

    def _derivatives(
        self, coefficients: np.ndarray, amounts: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """Return the negative log-likelihood with its gradient and Hessian.

        A cell depends on two numbers only, so one 3 x 3 grid of differences serves all cells.
        """
        location, scale = self.parameters(coefficients)
        moves = np.exp(STEP * np.array([-1.0, 0.0, 1.0]))
        around = location * moves[:, None, None], scale * moves[:, None]
        grid = -self.family.call(self._density, *around, amounts)
        grid = np.broadcast_to(grid, (3, 3, len(amounts)))
        if not (np.abs(grid) < 1e100).all():
            return np.inf, np.zeros_like(coefficients), np.eye(len(coefficients))
        x, z = self.location, self.scale
        slopes = [(grid[2, 1] - grid[0, 1]) @ x, (grid[1, 2] - grid[1, 0]) @ z]
        xx = x.T * (grid[2, 1] - 2 * grid[1, 1] + grid[0, 1]) @ x
        zz = z.T * (grid[1, 2] - 2 * grid[1, 1] + grid[1, 0]) @ z
        xz = x.T * (grid[2, 2] - grid[2, 0] - grid[0, 2] + grid[0, 0]) @ z / 4
        hessian = np.block([[xx, xz], [xz.T, zz]]) / STEP**2
        return grid[1, 1].sum(), np.concatenate(slopes) / (2 * STEP), hessian

    def _restraint(
        self, location: np.ndarray, log_scales: np.ndarray
    ) -> tuple[float, np.ndarray, np.ndarray]:
        """Return the penalty on a varying scale, with its gradient and Hessian.

        The location can fit any one origin or age exactly, so the plain likelihood rises without
        bound as that group's scale collapses. The Cox-Reid adjustment, as in REML, takes that
        gain away, and a weak prior keeps each scale off the boundary.
        """
        z = self.scale
        scales = np.exp(z @ log_scales + STEP * np.array([[-1.0], [0.0], [1.0]]))
        below, logs, above = np.log(self.family.information(location, scales))
        slope, bend = (above - below) / (2 * STEP), (above - 2 * logs + below) / STEP**2
        basis, triangle = np.linalg.qr(self.location * np.exp(logs / 2)[:, None])
        hat = basis @ basis.T
        leverage, sloped = np.diag(hat), z * slope[:, None]
        hessian = z.T * (leverage * (slope**2 + bend)) @ z - sloped.T @ hat**2 @ sloped
        prior = (np.eye(len(log_scales)) - 1 / len(log_scales)) / SCALE_SPREAD**2
        value = np.log(np.abs(np.diag(triangle))).sum() + log_scales @ prior @ log_scales / 2
        return value, leverage @ sloped / 2 + prior @ log_scales, hessian / 2 + prior


def _promise(gradient: np.ndarray, hessian: np.ndarray) -> float:
    """Return the gain that a Newton step promises, or infinity away from any maximum."""
    try:
        root = np.linalg.cholesky(hessian)
    except np.linalg.LinAlgError:
        return np.inf
    return float(np.square(np.linalg.solve(root, gradient)).sum() / 2)
