"""Run many fits, keeping each as it ends."""

from __future__ import annotations

import hashlib
import math
import re
import warnings
from collections.abc import Hashable, Mapping
from concurrent.futures import Executor, Future, as_completed
from pathlib import Path
from typing import Any

import pandas as pd

from bayes_allprior._files import PathLike
from bayes_allprior.allprior_model import AllPriorModel, options_of
from bayes_allprior.errors import ConvergenceWarning, InputError, listing
from bayes_allprior.inference.request import Request
from bayes_allprior.model.inputs.judgement import for_insurers
from bayes_allprior.model.specification import MODEL_VERSION
from bayes_allprior.portfolio.core import without_interim
from bayes_allprior.priors.loading import FORMAT_VERSION, NOT_PRIORS, named_by
from bayes_allprior.priors.released import successors
from bayes_allprior.results.fit import Fit, draws_of, load
from bayes_allprior.terms.lineup import chosen_terms, with_priors


def run_study(
    jobs: Mapping[Hashable, Mapping[str, Any]],
    folder: PathLike,
    *,
    executor: Executor | None = None,
    draws: int | None = None,
    tune: int | None = None,
    chains: int = 4,
    cores: int | None = None,
    target_accept: float | None = None,
    random_seed: int = 1,
    progressbar: bool = True,
) -> pd.DataFrame:
    """Fit many models, saving each in `folder` as it ends. Run it again to resume.

    Parameters
    ----------
    jobs : mapping
        The arguments of `AllPriorModel`, ``portfolio`` among them, under a name for each fit. A
        name may be a tuple such as ``(line, valuation, setting)``.
    folder : str or path
        A saved fit is reused if its data and settings match. If they do not, the job fails and
        the file is left alone.
    executor : concurrent.futures.Executor, optional
        Where to fit, such as a Dask client's ``get_executor()``. Workers need the package but no
        shared disk. By default the fits run here, one at a time.
    draws, tune, chains, cores, target_accept, random_seed, progressbar
        As in `AllPriorModel.fit`. Workers show no progress bar.

    Returns
    -------
    pandas.DataFrame
        For each job its ``status`` (``fitted``, ``resumed`` or ``failed``), whether it
        ``converged``, how many insurers were ``set_aside``, the ``file`` for `load`, and any
        ``error``.

    Warns
    -----
    ConvergenceWarning
        If any job failed or did not converge.
    """
    if (
        not isinstance(jobs, Mapping)
        or not jobs
        or not all(isinstance(x, Mapping) for x in jobs.values())
    ):
        raise InputError("Give jobs by name, such as {'base': {'portfolio': p, 'horizon': 20}}.")
    sampler = Request(draws, tune, chains, target_accept, random_seed).arguments()
    home = Path(folder).expanduser()
    home.mkdir(parents=True, exist_ok=True)
    rows: dict[Hashable, dict[str, Any]] = {}

    def record(name: Hashable, status: str, result: Any) -> None:
        """Note a job's end. `result` returns its fit or raises."""
        path = home / _file_name(name)
        try:
            fit = result()
            if status == "fitted":
                fit.save(path)
        except Exception as error:  # whatever stops one fit must not stop the others
            rows[name] = {
                "status": "failed",
                "converged": False,
                "error": f"{type(error).__name__}: {error}",
            }
        else:
            if draws_of(fit).record["model_version"] < MODEL_VERSION:
                text = f"{path} is by an earlier release's model. Delete it to fit today's."
                warnings.warn(text, stacklevel=3)
            converged, aside = fit.diagnostics().converged, len(fit.set_aside)
            rows[name] = {
                "status": status,
                "converged": converged,
                "set_aside": aside,
                "file": str(path),
            }

    running = {}
    try:
        for name, job in jobs.items():
            if (path := home / _file_name(name)).exists():
                record(name, "resumed", lambda path=path, job=job: _saved(path, job, sampler))
            elif executor is None:
                record(
                    name, "fitted", lambda job=job: fit_quietly(job, sampler, cores, progressbar)
                )
            else:
                running[_submitted(executor, job, sampler, cores)] = name
        for future in as_completed(list(running)):
            record(running.pop(future), "fitted", future.result)
    finally:
        for future in running:
            future.cancel()

    columns = ["status", "converged", "set_aside", "file", "error"]
    table = pd.DataFrame([rows[name] for name in jobs], pd.Index(list(jobs)), columns)
    if not table.converged.all():
        names = listing(table.index[~table.converged])
        warnings.warn(
            f"These jobs failed or did not converge: {names}.", ConvergenceWarning, stacklevel=2
        )
    return table.astype({"set_aside": "Int64", "file": object, "error": object}).fillna(
        {"file": "", "error": ""}
    )


def _submitted(
    executor: Executor, job: Mapping[str, Any], sampler: dict[str, Any], cores: int | None
) -> Future[Fit]:
    """Send a job with its priors already read, since a worker may not see the file."""
    try:
        priors = with_priors(chosen_terms(job), job.get("priors"))["priors"]
    except (InputError, OSError) as error:
        failed: Future[Fit] = Future()
        failed.set_exception(error)
        return failed
    return executor.submit(fit_quietly, {**job, "priors": priors}, sampler, cores, False)


def fit_quietly(
    job: Mapping[str, Any], sampler: dict[str, Any], cores: int | None, progressbar: bool
) -> Fit:
    """Fit the model that `job` has the arguments of, here or on a worker."""
    # What the warnings would say is in the saved fit, and a worker's would be lost anyway.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return AllPriorModel(**job).fit(**sampler, cores=cores, progressbar=progressbar)


def _saved(path: Path, job: Mapping[str, Any], sampler: dict[str, Any]) -> Fit:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        fit, model = load(path), AllPriorModel(**job)
    kept = [name for name in model.portfolio.insurers if name not in fit.set_aside]
    options = for_insurers(options_of(model), kept)
    stored = draws_of(fit).record["model"]
    same = (
        _same_model(stored, options, draws_of(fit).model is None)
        and fit.settings["sampler"] == sampler
    )
    fitted = without_interim(fit.portfolio)
    if not (same and kept and fitted == without_interim(model.portfolio.select(kept))):
        raise InputError(f"{path} has other data or settings. Delete it, or use another folder.")
    return fit


def _same_model(stored: dict[str, Any], options: dict[str, Any], is_old: bool) -> bool:
    """Say whether a saved fit was asked for as this job is, though by an earlier release."""
    then, now = (dict(x) for x in (stored, options))
    was, asked = then.pop("priors"), now.pop("priors")
    if not is_old:
        return then == now and all(was.get(x) == asked[x] for x in asked.keys() - {*NOT_PRIORS})
    # Its release had other priors, and other figures in each line's file.
    from_line = named_by(asked, "line")
    was, _ = successors(was, asked, FORMAT_VERSION)
    shared = (was.keys() & asked.keys()) - {*NOT_PRIORS, *from_line}
    is_same_source = was["source"].partition(".")[0] == asked["source"].partition(".")[0]
    return then == now and is_same_source and all(_close(was[x], asked[x]) for x in shared)


def _close(one: Any, other: Any) -> bool:
    """Allow for the rounding of a default whose unit has changed."""
    if isinstance(one, dict) and isinstance(other, dict):
        return all(_close(x, other.get(key)) for key, x in one.items())
    are_numbers = isinstance(one, float) and isinstance(other, float)
    return math.isclose(one, other, rel_tol=0.006) if are_numbers else one == other


def _file_name(name: Hashable) -> str:
    """Make a name safe on any file system, and distinct from every other."""
    parts = [str(part) for part in (name if isinstance(name, tuple) else [name])]
    readable = re.sub(r"[^A-Za-z0-9_]+", "-", "-".join(parts)).strip("-")[:80]
    return f"{readable or 'fit'}-{hashlib.sha256(repr(parts).encode()).hexdigest()[:8]}.nc"
