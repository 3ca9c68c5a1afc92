"""In a partly replicated series, the lines take turns to be replicated."""

from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from designopt._answers.answers import Answers
from designopt._parts.treatments import Treatments
from designopt._resolved.entries import Entries
from designopt._resolved.replication import with_reps


def taking_turns(
    groups: Mapping[str, Sequence[Treatments]], answers: Mapping[str, Answers]
) -> dict[str, list[Treatments]]:
    """Return each site's groups, with its extra plots given to the lines that have the fewest.

    Only sites with the answer `replicated` take part, since that says how many lines to replicate
    but not which.
    """
    entries = {site: Entries.of(own) for site, own in groups.items()}
    turning = [site for site in groups if answers[site].replicated]
    totals = Counter[str]()
    for site, own in entries.items():
        at_least = np.ones_like(own.reps) if site in turning else own.reps
        totals.update(dict(zip(own.names, at_least.tolist(), strict=True)))
    dealt = {site: list(own) for site, own in groups.items()}
    # The largest shares go first, so that the smaller ones can even them out.
    for site in sorted(turning, key=lambda x: -entries[x].reps[~entries[x].control].max()):
        own, fixed = entries[site], answers[site].fixed or {}
        lines = np.flatnonzero(~own.control).tolist()
        lines.sort(key=lambda k: (len(fixed.get(own.names[k], ())) < 2, totals[own.names[k]]))
        reps = own.reps.copy()
        reps[lines] = np.sort(reps[lines])[::-1]
        totals.update(dict(zip(own.names, (reps - 1).tolist(), strict=True)))
        dealt[site] = list(with_reps(groups[site], reps))
    return dealt
