"""What can be settled about a trial before any large matrix is built."""

from pathlib import Path

import psutil

from designopt._criteria.precision import nuisance
from designopt._errors import Inestimable, InputError
from designopt._resolved.trial import ResolvedTrial
from designopt._search.search import Search


def require_memory(trial: ResolvedTrial, jobs: int, timed: bool = False) -> None:
    ground = trial.ground
    n, v = len(ground.plots), len(ground.entries)
    blocks = sum(len(factor) for factor in ground.factors.values() if factor.modelled)
    related = 6 * v * v if trial.model.kinship else 0
    jobs = min(jobs, Search.restarts(trial, jobs, timed))
    searches = jobs * (v * v + min(n, 1024) * 8 * (v + min(n, 1024)))
    models = (4 if trial.response else 1) + len(trial.under_candidates)
    need, have = 8 * models * (n * n + 5 * n * blocks + related + searches), _memory_at_hand()
    if need > have:
        fewer = " or lower jobs (--jobs)" if jobs > 1 else ""
        raise InputError(
            f"{n:,} plots and {v:,} entries need about {need / 1e9:.1f} GB of memory, and "
            f"{have / 1e9:.1f} GB is at hand; split the trial{fewer}"
        )


def _memory_at_hand() -> int:
    """The least of what the machine has free, a container allows, and this process may map."""
    limits, process = [psutil.virtual_memory().available], psutil.Process()
    for name in ("memory.max", "memory/memory.limit_in_bytes"):
        try:
            limits.append(int(Path("/sys/fs/cgroup", name).read_text()) - process.memory_info().rss)
        except (OSError, ValueError):  # no such file, or "max"
            continue
    if hasattr(psutil, "RLIMIT_AS") and (space := process.rlimit(psutil.RLIMIT_AS)[0]) > 0:
        limits.append(space - process.memory_info().vms)
    return max(0, int(min(limits)))


def residual_df(trial: ResolvedTrial) -> int:
    """What the fixed effects leave."""
    treatments = 0 if trial.genetic_variance else len(trial.estimated) - trial.has_mean
    return len(trial.plots) - int(nuisance(trial).shape[1]) - treatments


def require_degrees_of_freedom(trial: ResolvedTrial) -> None:
    if trial.genetic_variance:
        return
    n, v = len(trial.plots), len(trial.estimated)
    need = v - trial.has_mean
    room = need + residual_df(trial)
    what = "coefficients" if trial.response else "treatments"
    if room < need:
        raise Inestimable(
            f"the comparisons cannot be estimated: {v} {what} need {need} degrees of "
            f"freedom, and the fixed blocks and trends leave {room} of {n} plots; "
            "replicate more, use larger blocks, or in a trial file give blocks a variance as "
            "their effect, without classical"
        )
