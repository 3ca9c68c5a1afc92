"""Protection against a wrong covariance, from plain answers."""

import os
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, TypeVar

from designopt._covariance import expand, parse
from designopt._files.tables.table_file import TableFile
from designopt._files.trials.attachments import read_plot_matrix
from designopt._messages import InputError, Phrase, Setting, doubt, suggest
from designopt._parts.model import Robust
from designopt._parts.trial_parts import Location
from designopt._trial.trial import AnyTrial, MultiSite, Trial, every_site

PROTECTION_KEYS = ("alpha", "beta", "k", "robust")
_NAMED_K = ("identity", "spatial")

Site = TypeVar("Site", Trial, Location)


def protected(
    trial: AnyTrial,
    alpha: float | None = None,
    beta: float | None = None,
    k: Any = None,
    robust: str | Sequence[str] | None = None,
) -> AnyTrial:
    """Return the trial with the given minimax and robust settings, at every site."""
    given = {"alpha": alpha, "beta": beta, "k": _direction(k)}
    minimax = {key: value for key, value in given.items() if value is not None}
    if not (minimax or robust):
        return trial
    if isinstance(trial, MultiSite):
        sites = {name: _at_a_site(own, minimax, robust) for name, own in trial.sites.items()}
        return replace(trial, sites=sites)
    return _at_a_site(trial, minimax, robust)


def with_other_k(trial: AnyTrial, k: str) -> AnyTrial:
    """Return the trial with another minimax matrix K. Without a beta, only warn."""
    if all(site.minimax.beta for site in every_site(trial)):
        return protected(trial, k=k)
    doubt((Setting("k", k), " counts for nothing without ", Setting("beta")))
    return trial


def _direction(k: Any) -> Any:
    """Return the minimax matrix K, after reading it if it is the name of a file."""
    if isinstance(k, str) and k not in _NAMED_K and not os.path.exists(k):
        cause = Setting("k", k), " is neither a direction (identity or spatial) nor a file"
        remedies: list[Phrase] = [suggest(k, _NAMED_K)]
        if k.isdecimal():  # books on design call the size of a block k
            remedies.append(("for the number of plots in a block, give ", Setting("block_size")))
        raise InputError(cause, *remedies, about="k")
    is_file = isinstance(k, str | os.PathLike | TableFile) and k not in _NAMED_K
    return read_plot_matrix(k) if is_file else k


def _at_a_site(site: Site, minimax: dict[str, Any], robust: str | Sequence[str] | None) -> Site:
    own, covariance = replace(site.minimax, **minimax), site.model.covariance
    if "k" in minimax and not own.beta:
        raise InputError((Setting("k"), " needs ", Setting("beta"), ", which multiplies it"))
    spatial = not isinstance(covariance, str) or not parse(covariance).independent
    if own.beta and own.k == "spatial" and not spatial:
        doubt(("the covariance has no spatial part, so ", Setting("beta"), " adds nothing"))
    if not robust:
        return replace(site, minimax=own)
    candidates = [robust] if isinstance(robust, str) else list(robust)
    lone = len(candidates) == 1 and isinstance(candidates[0], str)
    if lone and len(expand(candidates[0], 2)) == 1:
        if not isinstance(covariance, str):
            raise InputError(
                "a single robust candidate is compared with the assumed covariance, which must "
                "then be an expression, and not a matrix or a function",
                "give two candidates",
            )
        candidates.insert(0, covariance)  # one rival is weighed against the assumed covariance
    return replace(site, minimax=own, robust=Robust(candidates))
