"""Choose the search that suits a trial. To add a search, subclass `Search` and list it here."""

from collections.abc import Sequence

from designopt._messages import InputError, joined_by_and, listed
from designopt._parts.model import MEANS
from designopt._parts.rules import Fixed, Whole
from designopt._resolved.trial import ResolvedTrial
from designopt._search.complete_search import CompleteSearch
from designopt._search.exact_search import ExactSearch
from designopt._search.level_search import LevelSearch
from designopt._search.search import Ability, Search
from designopt._search.swap_search import SwapSearch
from designopt._search.unit_search import UnitSearch

# The first search that suits a trial is chosen, so the simplest come first.
SEARCHES: Sequence[type[Search]] = (
    SwapSearch,
    CompleteSearch,
    UnitSearch,
    LevelSearch,
    ExactSearch,
)


def needs_of(trial: ResolvedTrial) -> list[Ability]:
    """Return the abilities that a search must have in order to plan this trial."""
    rule_types = set(map(type, trial.rules))
    needed = {
        Ability.LEVELS: trial.response is not None,
        Ability.UNITS: Whole in rule_types,
        Ability.FIXED_PLOTS: Fixed in rule_types,
        Ability.COVARIANCES: trial.robust is not None,
        Ability.ANY_CRITERION: trial.criterion.name not in MEANS,
    }
    return [ability for ability in Ability if needed[ability]]


def able_searches(trial: ResolvedTrial) -> list[type[Search]]:
    """Return the searches that have all the abilities which the trial needs."""
    return [search for search in SEARCHES if search.abilities.issuperset(needs_of(trial))]


def choose_search(trial: ResolvedTrial, method: str) -> type[Search]:
    """Return the first able search that offers the method, or raise an InputError that says why."""
    needs = needs_of(trial)
    if not (able := able_searches(trial)):
        asked = joined_by_and(need.value for need in needs)
        raise InputError(
            f"no search can {asked} at once", "remove one of these features from the trial"
        )
    for search in able:
        if method in search.methods:
            return search
    with_method = [search for search in SEARCHES if method in search.methods]
    offered = {ability for search in with_method for ability in search.abilities}
    # If the method offers each ability, but in different searches, the message names them all.
    missing = [need for need in needs if need not in offered] or needs
    lacking = joined_by_and(need.value for need in missing)
    usual = next(search for search in able if "anneal" in search.methods)
    raise InputError(f"method {method} cannot {lacking}", f"choose from {listed(usual.methods)}")
