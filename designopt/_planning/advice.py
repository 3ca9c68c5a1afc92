"""What a biometrician would say of a plan: how to analyse it, and what could mislead."""

from collections.abc import Iterator, Sequence
from math import prod

from designopt._algebra.arrays import Ints
from designopt._criteria.alignment import Alignment, alignments
from designopt._messages import Aside, Message, Phrase, joined_by_and, listed
from designopt._model.planned import residual_df
from designopt._parts.rules import Apart, Whole, drawn_factors
from designopt._parts.treatments import Treatments, listed_names
from designopt._plan import Plan
from designopt._resolved.limits import Ban, Uniform
from designopt._resolved.structure import design_blocks, incomplete_blocks
from designopt._resolved.trial import ResolvedTrial

# On real fields about half of the variance within a replicate is nugget, which no block removes.
_LEAST_EFFICIENCY = 0.5
CUT_SHORT = Message(
    "the search was cut short, and this plan may be little better than a random one",
    ("give the search more effort", Aside("effort"), " or more time", Aside("time_limit")),
)
_ANOTHER_SEED = (
    "in a randomised plan this happens by chance, so generate the plan again with another seed"
)
_MOST_RULES_NAMED = 3
_ROOMY = 10  # so many plots in a whole plot can keep from touching, in any order of whole plots
_FEWEST_CHECKS = 8  # plots; fewer often lie on the edge by chance
_DIRECTIONS = {"row": "from row to row", "col": "from column to column"}
_LINES = {"row": "rows", "col": "columns"}


def supported_analysis(trial: ResolvedTrial, randomised: bool) -> str:
    """Say how to analyse the trial. A plan from elsewhere is not known to be `randomised`."""
    whole = [rule for rule in trial.rules if isinstance(rule, Whole)]
    method = "Use ", _method(trial, bool(whole))
    if (df := residual_df(trial)) < 1:
        return (
            "Report the means only: no degrees of freedom are left to estimate the error. "
            "To test differences, replicate some entries."
        )
    if df <= _unknowns(trial) and _rests_on_model(trial):
        return (
            f"Use a simpler model than the one above, or replicate more entries. The error has "
            f"only {df} df (degrees of freedom), too few to estimate the variances of that model."
        )
    if _rests_on_model(trial):
        drawn = _freely_drawn(trial) if randomised else []
        rests = "; tests rest on that model, and not on randomisation."
        if drawn:
            rests += (
                f" That holds for all effects but for {joined_by_and(drawn)}, randomised in its "
                "own stratum (whole plots or strips)."
            )
        return Message((method, rests, _price_of_plain_means(trial, bool(whole))))
    if len(whole) < len(trial.rules):
        restricted = "; the rules restrict the randomisation, so tests are approximate."
        return Message((method, restricted, _restricting_rules(trial)))
    if randomised:
        return Message((method, "; the plan is randomised for this analysis."))
    return Message((method, "; its tests are valid if the plan was randomised."))


def _restricting_rules(trial: ResolvedTrial) -> Phrase:
    """Name the rules that restrict the randomisation, and say how to drop the default one."""
    limits = trial.limits[-len(trial.rules) :]  # the limits of even blocks come before these
    pairs = zip(trial.rules, limits, strict=True)
    words = [limit.rule for rule, limit in pairs if not isinstance(rule, Whole)]
    more = "; and more" if words[_MOST_RULES_NAMED:] else ""
    subject = "These rules restrict it" if words[1:] else "This rule restricts it"
    named = f" {subject}: {'; '.join(words[:_MOST_RULES_NAMED])}{more}."
    if not any(rule in (Apart(), Apart(group="test")) for rule in trial.rules):
        return named
    default = (
        " By default, two plots of one entry (its copies) may not share a side or a corner. To "
        "allow that, set their distance to 0"
    )
    return named, default, Aside("apart", 0), "."


def _price_of_plain_means(trial: ResolvedTrial, whole_plots: bool) -> Phrase:
    """The error that a plan keeps out of the plain means goes into the residual mean square."""
    if not trial.plain_weight or trial.entries.reps.min() < 2:
        return ""
    price = (
        " You may also report plain means, but do not test them with an ordinary block ANOVA, "
        "whose F test is conservative with this plan and loses power."
    )
    randomise = (
        " If you need that ANOVA, choose a randomised complete block design",
        Aside("design", "rcbd"),
        ".",
    )
    return price if whole_plots else (price, randomise)


def _unknowns(trial: ResolvedTrial) -> int:
    """The variances and parameters that `fit` would estimate."""
    terms = sum(1 + len(term.parameters) for term in trial.assumed_covariance.terms)
    blocks = sum(bool(factor.variance) for factor in trial.factors.values())
    return terms + blocks + bool(trial.genetics)


def _freely_drawn(trial: ResolvedTrial) -> list[str]:
    """The factors on randomised units, unless another rule may have decided their order."""
    others = [rule for rule in trial.rules if not isinstance(rule, Whole)]
    levels = [int(x.level.max()) + 1 for x in trial.limits if isinstance(x, Uniform)]
    roomy = others == [Apart()] and len(trial.entries) >= _ROOMY * prod(levels)
    return drawn_factors(trial.rules) if roomy or not others else []


def _rests_on_model(trial: ResolvedTrial) -> bool:
    model, correlated = trial.model, not trial.covariance.independent
    return bool(correlated or model.trend or model.kinship or trial.robust or trial.response)


def _method(trial: ResolvedTrial, strata: bool) -> Phrase:
    blocks, factors = design_blocks(trial.factors), trial.factors
    if trial.response:
        return "regression on the response formula, with the model above"
    if not trial.covariance.independent:
        kind = "spatial" if trial.covariance.spatial.variance else "weighted"
        trend = " with its trend" if trial.model.trend else ""
        return f"the {kind} mixed model above{trend}"
    if trial.model.trend:
        return f"analysis of covariance (ANCOVA) on {joined_by_and(trial.model.trend)}"
    if strata and not trial.genetic_variance:
        return f"ANOVA: analysis of variance in the strata {joined_by_and([*blocks, 'plots'])}"
    random = [name for name, factor in factors.items() if factor.variance]
    entries = "the entries other than checks" if trial.model.fixed_checks else "the entries"
    if random := random + ([entries] if trial.genetic_variance else []):
        return f"a mixed model with {joined_by_and(random)} random"
    if blocks:
        return f"ANOVA: analysis of variance with {joined_by_and(blocks)} as blocks"
    return "ANOVA: one-way analysis of variance"


def cautions(
    trial: ResolvedTrial, lined_up: Sequence[Alignment], efficiency_factor: float | None
) -> Iterator[str]:
    if trial.genetics:
        yield from trial.genetics.notes(trial.entries)
    for found in lined_up:
        yield _lined_up(found, _remedy(trial, found.term))
    costly = [
        name
        for name in incomplete_blocks(trial.ground)
        if trial.blocks[name].effect == "fixed" or trial.blocks[name].classical
    ]
    units = any(isinstance(rule, Whole) for rule in trial.rules)
    if efficiency_factor is None or units or not costly:
        return
    if efficiency_factor < _LEAST_EFFICIENCY - 1e-9:
        yield (
            f"the blocking costs more than it can return: blocks of {joined_by_and(costly)} lose "
            f"{1 - efficiency_factor:.0%} of the information, and on real fields seldom remove "
            "half of the error variance; never analyse these blocks as fixed effects, and if you "
            "can, choose larger blocks, squarer replicates or the default design"
        )


def checks_on_the_edge(trial: ResolvedTrial, layout: Ints) -> Iterator[str]:
    """A spatial optimum spares the other entries the plots that have the fewest neighbours."""
    checks = trial.entries.control[trial.entries_of(layout)]
    if trial.covariance.independent or trial.field.border or checks.sum() < _FEWEST_CHECKS:
        return
    edge = trial.ground.on_the_edge
    if edge[checks].mean() >= max(0.75, 2 * edge[~checks].mean() if not checks.all() else 2):
        yield Message(
            f"{edge[checks].sum()} of the {checks.sum()} plots of checks lie on the field's edge, "
            "where an edge effect would be mistaken for an effect of the checks",
            ("sow a border", Aside("border", 1)),
            ("lay the checks on diagonals", Aside("diagonals", True)),
        )


def could_mislead(trial: ResolvedTrial, layout: Ints) -> bool:
    """Whether a layout would be warned of, for something that another layout could avoid."""
    control = trial.entries.control
    placed = any(isinstance(x, Ban) and x.entries[control].any() for x in trial.limits)
    if not placed and any(checks_on_the_edge(trial, layout)):
        return True
    return any(found.term != "role" or not placed for found in alignments(trial, layout))


def sharing_cautions(common: Sequence[Treatments], plan: Plan) -> Iterator[str]:
    """Of the entries of a series that were shared out over its sites."""
    sites, shared = {plot.site for plot in plan}, set(listed_names(common))
    found: dict[tuple[str, str], list[str | None]] = {}
    for plot in (plot for plot in plan if plot.treatment in shared):
        found.setdefault((plot.treatment, plot.role), []).append(plot.site)
    if absent := [x for (x, role), at in found.items() if role == "control" and set(at) != sites]:
        yield (
            f"the checks are shared out like other entries, and some sites lack {listed(absent)}; "
            "to have the checks at every site, list them separately with each_site = true"
        )
    if alone := [x for (x, _), at in found.items() if at[1:] and len(set(at)) == 1]:
        yield (
            f"all the plots of {listed(alone)} are at one site, because the fields differ so much "
            "in size; to test these entries at more sites, make the fields more equal"
        )


def _remedy(trial: ResolvedTrial, term: str) -> Phrase:
    if term in _freely_drawn(trial):
        return _ANOTHER_SEED
    if any(isinstance(x, Whole) and x.optimise and x.factor == term for x in trial.rules):
        return "randomise the whole plots, and do not optimise them"
    if not trial.covariance.independent:
        return "use a randomised plan instead", Aside("covariance", "nugget()")
    restricted = any(not isinstance(rule, Whole) for rule in trial.rules)
    return _ANOTHER_SEED + (", and with fewer rules if this warning returns" if restricted else "")


def _lined_up(found: Alignment, remedy: Phrase) -> Message:
    remedies: list[Phrase]
    if found.period is None:
        pattern = (
            f"a slope {_DIRECTIONS[found.axis]} (a possible trend in the soil, such as in "
            "fertility or moisture, which even a flat field can have)"
        )
        trend = f"plan and analyse with a trend along {found.axis}", Aside("trend", [found.axis])
        remedies = [remedy, trend]
    else:
        pattern = (
            f"a period of {found.period:g} {_LINES[found.axis]} (a possible pattern that repeats "
            "across the field, such as wheel tracks)"
        )
        remedies = [
            (
                remedy,
                ", unless you know that neither the soil nor the machines repeat at that interval",
            )
        ]
    if found.level is not None:
        who = "the checks" if found.level == "control" and found.term == "role" else None
        return Message(
            f"every plot of {who or f'{found.term} {found.level}'} lies towards the same end of "
            f"{pattern}; such a pattern in the field would be mistaken for a treatment effect",
            *remedies,
        )
    subject = {"treatment": "the treatments are", "role": "the checks are"}
    return Message(
        f"{subject.get(found.term, f'the factor {found.term} is')} lined up with {pattern}: "
        f"if the field has such a pattern, {found.share:.0%} of it would be mistaken for a "
        f"treatment effect, against {found.expected:.0%} in a random plan",
        *remedies,
    )
