"""A plan from another tool: its score, and what a search would gain on the same field."""

from dataclasses import dataclass, replace
from pathlib import Path

from designopt._answers.from_plan import whole_plots_of
from designopt._answers.lone_plan import NO_GAIN, NO_SEARCH, LonePlan, gain_of
from designopt._messages import Message, quietly
from designopt._planning.results import Evaluation, SitesResult
from designopt._serve.drafting import Draft, chosen_table
from designopt._serve.form import Form
from designopt._serve.planned import ShownPlan
from designopt._serve.watching import Watch


@dataclass(frozen=True)
class Review:
    given: ShownPlan
    evaluation: Evaluation | SitesResult
    gain: float | None = None  # the share by which a search lowers A
    better: ShownPlan | None = None
    no_search: Message | None = None  # why there is no gain to report


def read_their_plan(form: Form, path: Path, draft: Draft) -> LonePlan:
    with draft.step("entries"):
        lone = LonePlan.read(chosen_table(form, path, draft))
    draft.trial = replace(lone.trial, name=path.stem)
    return replace(lone, trial=draft.trial)


def reviewed(lone: LonePlan, watch: Watch) -> Review:
    with quietly():
        evaluation = lone.evaluated()
    review = Review(ShownPlan.of(lone.trial, lone.plan, warnings=evaluation.warnings), evaluation)
    if whole_plots_of(lone.trial):
        return replace(review, no_search=NO_SEARCH.after("no search was made, because "))
    if evaluation.faults:
        return replace(review, no_search=Message("no search was made, since a rule is broken"))
    try:
        with watch.over("Searching for a better plan"), quietly():
            found = lone.searched(watch.hear)
    except KeyboardInterrupt:
        return replace(review, no_search=Message("you stopped the search for a better plan"))
    gain = gain_of(found, evaluation)
    better = ShownPlan.of_a_search(lone.trial, found, None) if gain >= NO_GAIN else None
    return replace(review, gain=gain, better=better)
