"""Write what a pooled fit learned of the industry as a prior file."""

import tomli_w

from bayes_allprior._files import PathLike, replacing
from bayes_allprior.results.fit import Fit
from bayes_allprior.results.learned_priors import learned_priors


def write_priors(fit: Fit, path: PathLike, description: str = "") -> None:
    """Write a pooled fit's industry parameters as a TOML file, for ``priors=path``.

    An insurer fitted alone with the file has its peers' knowledge without their data. The file
    keeps the posterior sd of every industry mean, spread and curve, and names no insurer. Do not
    use it for an insurer that was in `fit`, whose data would then count twice.

    Parameters
    ----------
    fit : Fit
        A converged fit of several insurers' annual data.
    path : str or path
    description : str
        Where the data came from. The number of insurers, the years and the ages are added.
    """
    priors = learned_priors(fit, description)
    header = "# Industry priors, from a pooled fit. models/default.toml explains each name.\n\n"
    with replacing(path) as partial:
        partial.write_text(header + tomli_w.dumps(priors), encoding="utf-8", newline="\n")
