"""What can be settled about a trial before any large matrix is built."""

from dataclasses import replace
from math import prod
from pathlib import Path

import numpy as np
import psutil

from designopt._arrays import classes
from designopt._criteria.precision import nuisance
from designopt._errors import Inestimable, InputError
from designopt._planning.progress import Progress, staged
from designopt._search.rulebook import Rulebook
from designopt._search.start import draw
from designopt._search.team import restart_count
from designopt._trial.blocks import Factor
from designopt._trial.limits import Uniform
from designopt._trial.rules import Apart
from designopt._trial.site import Site
from designopt._trial.structure import incomplete_blocks, is_complete
from designopt._trial.trial import Trial

_FEWEST_APART, _FEWEST_APART_IN_COMPLETE_BLOCKS = 10, 20


def require_memory(trial: Trial, jobs: int, timed: bool = False) -> None:
    site = trial._site
    n, v = len(site.plots), len(site.entries)
    blocks = sum(len(factor) for factor in site.factors.values() if factor.blocks._modelled)
    related = 6 * v * v if trial.model.kinship else 0
    jobs = min(jobs, restart_count(v * v, jobs, timed))
    searches = jobs * (v * v + min(n, 1024) * 8 * (v + min(n, 1024)))
    models = 1 + len(trial._under_candidates) + 3 * bool(trial.response)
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


def require_degrees_of_freedom(trial: Trial) -> None:
    if trial._genetic_variance:
        return
    n, v = len(trial._site.plots), len(trial._estimated)
    room, need = n - nuisance(trial).shape[1], v - trial._has_mean
    what = "coefficients" if trial.response else "treatments"
    if room < need:
        raise Inestimable(
            f"the comparisons cannot be estimated: {v} {what} need {need} degrees of "
            f"freedom, and the fixed blocks and trends leave {room} of {n} plots; "
            "replicate more, or give blocks a variance as their effect, without classical"
        )


def with_copies_apart(trial: Trial, progress: Progress) -> Trial:
    """The trial with a rule that copies do not touch, if that leaves ample randomisation.

    Such a plan must be easy to find. Where the checks are too many for that, the rule is tried on
    the other entries alone.
    """
    entries = trial._site.entries
    if not _has_freedom_to_spare(trial):
        return trial
    replicated = entries.reps > 1
    rules = [Apart()] if replicated.any() else []
    if (replicated & entries.control).any() and (replicated & ~entries.control).any():
        rules.append(Apart(group="test"))
    for rule in rules:
        ruled = replace(trial, rules=[*trial.rules, rule])
        if staged(progress, "Checking the rules", easily_met, ruled):
            return ruled
    return trial


def _has_freedom_to_spare(trial: Trial) -> bool:
    """Among few treatments the rule decides the plan, or keeps an entry at one end of its blocks.

    docs/defaults.md has the evidence.
    """
    site, count = trial._site, len(trial._site.entries)
    if units := [limit for limit in trial._limits if isinstance(limit, Uniform)]:
        # Some orders of the whole plots would leave too few plots no way to keep apart.
        count //= prod(int(limit.level.max()) + 1 for limit in units)
    elif any(_are_lines_alongside(f, site) for f in site.factors.values() if is_complete(f, site)):
        return count >= min(_FEWEST_APART, max(6, int(site.entries.reps.min()) + 2))
    plain = trial._covariance.independent and not incomplete_blocks(site)
    return count >= (_FEWEST_APART_IN_COMPLETE_BLOCKS if plain else _FEWEST_APART)


def _are_lines_alongside(factor: Factor, site: Site) -> bool:
    """Whether each block is one whole row or column. The rule then balances against a slope."""
    return any(np.array_equal(classes(line), factor.block) for line in site.plots.T)


def easily_met(trial: Trial) -> bool:
    if any(limit.obstacle(trial._site) for limit in trial._limits):
        return False
    # A seed of its own, so that the same flags always describe the same trial.
    rulebook, rng = Rulebook.of(trial._site, trial._limits), np.random.default_rng(0)
    return all(draw(rulebook, rng, patience=0.1) is not None for _ in range(3))
