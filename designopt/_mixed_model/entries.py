"""Find which entries of a harvest are checks, and how the random entries are related."""

from collections.abc import Sequence
from dataclasses import replace

from designopt._messages import Aside, InputError, Setting, doubt, listed, suggest
from designopt._mixed_model.from_trial import PlannedSite
from designopt._mixed_model.request import Request
from designopt._model.effects import Effects
from designopt._observations.data import Data, headed_like, joined_labels
from designopt._observations.sample import Sample
from designopt._resolved.genetics import Genetics, kind_of, spelt_for
from designopt._values.names import usual_words
from designopt._values.numbers import is_absent

_HEADINGS_OF_A_ROLE = ("role", "entrytype")
_MARKS_OF_A_TEST_ENTRY = ("0", "0.0", "no", "n", "false", "f", "test", "line", "new")


def checks_of(request: Request, planned: PlannedSite | None, sample: Sample) -> list[str]:
    """Return the checks that the user named, or else the trial's, or else those in the data."""
    if request.checks:
        return list(request.checks)
    return planned.checks if planned else marked_checks(sample.data, request.model.treatments)


def marked_checks(data: Data, treatments: Sequence[str]) -> list[str]:
    """Return the checks that the data mark, in a column of roles or in a column for checks.

    If every entry is marked, none is taken as a check.
    """
    if not treatments:
        return []
    if roles := headed_like(data, *_HEADINGS_OF_A_ROLE):
        marked = [label.lower() in ("control", "check") for label in data.labels(roles[0])]
    elif flags := [
        heading
        for heading in headed_like(data, *usual_words("control"))
        if heading not in treatments
    ]:
        marked = [
            not (is_absent(label) or label.lower() in _MARKS_OF_A_TEST_ENTRY)
            for label in data.labels(flags[0])
        ]
    else:
        return []
    names = zip(*(joined_labels(data, name) for name in treatments), strict=True)
    named_marks = list(zip(map(":".join, names), marked, strict=True))
    checks = {name for name, is_check in named_marks if is_check}
    return sorted(checks) if checks < {name for name, _ in named_marks} else []


def require_checks(checks: Sequence[str], names: Sequence[str]) -> None:
    """Raise InputError if a check is not among the names."""
    for name in checks:
        if name not in names:
            remedy = suggest(name, names) if names else ("name the treatments", Aside("treatment"))
            raise InputError(f"the check '{name}' is not among the treatments harvested", remedy)


def genetics_of(
    request: Request, planned: PlannedSite | None, sample: Sample, effects: Effects
) -> Genetics | None:
    """Return the trial's genetics, changed by any kinship or fixed checks that the user gave."""
    asked = request.model
    of_trial = planned.genetics if planned else None
    if not (asked.kinship or asked.fixed_checks):
        return of_trial
    setting = Setting("kinship" if asked.kinship else "fixed_checks")
    if effects.treatment is None or effects.factors:
        raise InputError(
            (setting, " needs exactly one column of entries"),
            ("name that column", Aside("treatment")),
        )
    genetics = of_trial or Genetics(1.0, None, 0.0, frozenset(), ())
    checks = checks_of(request, planned, sample)
    if asked.fixed_checks:
        if not checks:
            raise InputError(
                (Setting("fixed_checks"), " needs checks"),
                ("give ", Setting("checks")),
                (
                    "for BLUPs without checks, name the column of the entries with ",
                    Setting("random"),
                    ", and name the blocks with ",
                    Setting("fixed"),
                ),
            )
        if set(effects.names) <= set(checks):
            raise InputError(
                (
                    Setting("fixed_checks"),
                    " leaves no entry random, because every entry is a check",
                ),
                ("leave out ", Setting("fixed_checks")),
            )
        genetics = replace(genetics, fixed=frozenset(checks))
    if (kinship := asked.kinship or genetics.kinship) is None:
        return genetics
    kinship = spelt_for(kinship, effects.names)
    known = {*kinship.names, *genetics.fixed}
    lacking = [name for name in effects.names if name not in known]
    lacking_tests = [name for name in lacking if name not in checks]
    if lacking_tests and asked.kinship and not asked.missing_as_unrelated:
        raise InputError(
            f"the {kind_of(kinship)} lacks {listed(map(repr, lacking_tests))}",
            suggest(lacking_tests[0], kinship.names),
            ("to take them as unrelated, give ", Setting("missing_as_unrelated", True)),
        )
    if asked.kinship and lacking:
        doubt(
            f"the {kind_of(kinship)} lacks {listed(lacking)}, so each is taken as unrelated "
            "to all other entries"
        )
    return replace(genetics, kinship=kinship, unrelated=(*genetics.unrelated, *lacking))
