"""The precision of comparisons across sites."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from designopt._criteria.scorer import Scorer
from designopt._criteria.summaries import standard_errors
from designopt._plan import Plan
from designopt._planning.results import Evaluation, SitesResult
from designopt._resolved.plan_layout import layout_of
from designopt._trial.multi_site import MultiSite
from designopt._trial.resolving import resolve, resolve_several


def across(trial: MultiSite, sites: Mapping[str, Evaluation]) -> SitesResult:
    """A site's information C about its entries' effects there is (I + s C)^-1 C about their means,
    where s is the entry-by-site variance."""
    several = resolve_several(trial)
    entries, whole = several.entries, several.allocation
    number = {name: k for k, name in enumerate(entries.names)}
    information = np.zeros((len(entries), len(entries)))
    faults, plots = list(several.seed_faults(site.plan for site in sites.values())), []
    for name, site in sites.items():
        own, layout = layout_of(resolve(site.trial), site.plan)
        criterion = replace(own.criterion, contrasts="pairwise" if whole.has_mean else "means")
        local = Scorer.of(replace(own, criterion=criterion)).information(layout)
        at = [number[entry] for entry in own.entries.names]
        information[np.ix_(at, at)] += np.linalg.solve(
            np.eye(len(at)) + trial.entry_by_site * local, local
        )
        faults += [f"site {name}: {fault}" for fault in site.faults]
        plots += [replace(plot, site=name) for plot in site.plan]
    score = Scorer.of(whole).score_information((information + information.T) / 2)
    if score.variance is None:
        faults.append("the sites are not connected by common entries")
    present = np.array([several.counts(site.plan) > 0 for site in sites.values()], np.int64)
    return SitesResult(
        trial=trial,
        plan=Plan(plots, made_by=next(iter(sites.values())).plan.made_by),
        A=score.A,
        D=score.D,
        sed=None if score.variance is None else standard_errors(whole, score.variance),
        fewest_shared=int((present @ present.T).min()),
        faults=tuple(faults),
        sites=sites,
    )
