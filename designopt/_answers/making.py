"""The function `make_trial`, which builds a trial from keywords."""

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any, overload

import numpy as np

from designopt._answers.aim import aimed, knows_no_order_of_effects
from designopt._answers.answers import Answers, Listed
from designopt._answers.entries import listed_entries, treatments_for
from designopt._answers.factor_lists import FactorLists
from designopt._answers.from_plan import trial_of_plan
from designopt._answers.protection import PROTECTION_KEYS, protected
from designopt._answers.series import Sites, series_from
from designopt._answers.site import trial_of
from designopt._files.lists.entry_list import ruled_by
from designopt._files.relatives.choice import FILES, OPTIONS, read_relatives
from designopt._files.tables.older_reading import under_either_reading
from designopt._messages import InputError, Setting
from designopt._parts.schema import build
from designopt._plan import Plan
from designopt._planning.progress import silent
from designopt._trial.trial import AnyTrial, MultiSite, Trial
from designopt._values.arguments import whole
from designopt._values.stages import Progress

_OF_A_SERIES = ("entry_by_site", "share_out", "same_replicated")


@overload
def make_trial(
    treatments: Listed | Plan | None = ..., *, sites: Sites, **answers: Any
) -> MultiSite: ...
@overload
def make_trial(
    treatments: Listed | Plan | None = ..., *, sites: None = ..., **answers: Any
) -> Trial: ...
def make_trial(
    treatments: Listed | Plan | None = None,
    *,
    sites: Sites | None = None,
    progress: Progress = silent,
    **answers: Any,
) -> AnyTrial:
    """Build a trial from a few keywords, with recommended defaults for everything else.

    This is the easiest way to describe a trial. It builds the same trial as the command
    ``designopt generate``, and most keywords are that command's flags with ``_`` in place of
    ``-``. Most trials need only ``treatments``, ``reps``, ``rows`` and ``cols``.

    The keyword ``covariance`` replaces only the covariance of the plot errors. The default design
    still adds fixed replicates, random rows and columns, a rule that the plots of an entry must
    not touch, and a weight on plain means. To study a covariance with none of these, use `Trial`,
    as in the last example.

    Parameters
    ----------
    treatments : int, sequence of str, path, data frame, Treatments or Plan, optional
        The entries: their number, their names, an entry list in a file or a data frame, or one or
        more groups of `Treatments`. Leave this out if you give ``factors``. If you give a `Plan`,
        the trial takes its field, entries and blocks from the plan. The only other keywords may
        then be ``covariance``, ``criterion``, ``contrasts``, ``alpha``, ``beta``, ``k`` and
        ``robust``.
    sites : int, sequence of str or mapping, optional
        For a multi-site trial, the number of sites or their names. Then ``reps``, ``rows``,
        ``cols``, ``replicated`` and ``check_reps`` may each be a list, with one value for each
        site. A mapping gives each site keywords of its own, as in
        ``{"Home": {"design": "alpha"}, "East": {}}``.
    progress : callable, optional
        A function ``progress(stage, share)`` that is called during slow steps, as in `generate`.
    **answers
        Any of the keywords under Other Parameters. They are all optional, and are listed in this
        order: entries, field, design, rules, model, relatives, criterion and sites.

    Returns
    -------
    Trial or MultiSite
        A `MultiSite` if there are several sites, and otherwise a `Trial`. Pass it to `generate`
        to get a plan.

    Other Parameters
    ----------------
    reps : int or (int, int)
        The replication: the number of plots of each entry. A tuple (least, most) lets the search
        choose. It is required unless the entry list, the groups or the design settle it.
    factors : mapping
        Factorial treatments: each factor with its number of levels, a list of levels, or an entry
        list, such as ``{"date": ["early", "late"], "variety": 18}``.
    replicated : int
        For partial replication, the number of entries that get ``reps`` plots, counted from the
        start of the list. The other entries get one plot.
    checks : int or sequence of str
        The number of checks to add, or the names of the checks. A name that is among the entries
        marks that entry as a check, and any other name is added.
    check_reps : int
        The number of plots of each check. The default is ``reps``, or 2 with ``share_out``.
    rows, cols : int
        The number of rows and of columns of plots. If you give only one, the other is worked out.
    map : FieldMap
        The plots of a field that is not a rectangle, with any block labels and covariates.
    missing : sequence of (int, int)
        The plots that cannot be sown, each as (row, col).
    spacing : (float, float)
        The metres between the centres of rows, and of columns. The default is ``plot_size``.
        Without either, distances are counted in plots.
    spare : {"fillers", "block-fillers", "checks"}
        What to sow in plots that the entries do not need, as in `Field`.
    border : int
        The depth, in plots, of a border round the field. The default is 0.
    outer_buffers : {"rows", "cols"}
        Adds one buffer before the first row or column, and one after the last.
    design : str
        The named design: ``"spatial"`` (the default), ``"crd"``, ``"rcbd"``, ``"latin-square"``,
        ``"alpha"``, ``"row-column"``, ``"p-rep"``, ``"augmented"``, ``"split-plot"``,
        ``"split-split-plot"``, ``"strip-plot"``, ``"mitscherlich"`` or ``"von-boguslawski"``.
        Each is described by its function in `designs`.
    replicates : {"stacked", "side-by-side", "none"} or (int, int)
        How the replicates lie in the field, or the (rows, cols) of one replicate. Only spatial,
        split-plot and split-split-plot designs take ``"none"``, which leaves the replicates out.
    block_size : int or sequence of int
        The size of the incomplete blocks of an alpha or a strip-plot design.
    latinized : int
        In a row-column design, spreads each entry over bands of this many long rows or columns.
    resolvable : bool
        Whether a row-column design has complete replicates. The default is true.
    whole_plot, sub_plot : (int, int)
        The (rows, cols) of a whole plot, and of a sub-plot in a split-split-plot design.
    superblocks : int
        The number of superblocks of a strip-plot design. The default is ``reps``.
    buffers : bool
        Whether to sow buffers between the whole plots or strips of the first factor.
    optimise : bool
        Whether the search arranges the whole plots or strips. By default they are randomised.
    diagonals : bool
        Whether to put the checks on evenly spaced diagonals.
    check_columns : bool
        Whether to put the checks in evenly spaced whole columns.
    spread_checks : (int, int) or "none"
        The (rows, cols) of tiles over which the checks are spread evenly. By default, under a
        spatial model, checks that have more plots than other entries get the rule `Scatter`.
        ``"none"`` turns that off.
    fixed : mapping of str to sequence of (int, int)
        The plots on which an entry must be sown, such as ``{"Standard": [(1, 1)]}``.
    apart : float
        The least distance between two plots of an entry, as in `Apart`. By default they must not
        touch, provided that this leaves enough freedom to randomise, and the design is not a crd,
        a Latin square, a strip-plot or a systematic design. 0 lets them touch.
    apart_by : sequence of str
        Factors or columns of the entry list, or ``"group"``. Plots that have the same value of
        one of them are kept apart.
    spread_by : sequence of str
        Factors or columns of the entry list, or ``"group"``. Each of their values is spread evenly
        over the incomplete blocks, or over the rows and columns if there are no such blocks. With
        ``share_out``, it is spread over the sites.
    neighbours : int
        The largest number of times that two entries may share a side. The default is no limit.
    covariance : str, numpy.ndarray or callable
        The covariance of the plot errors, as in `Model`. The default depends on the design. The
        design's blocks and rules are added to any covariance that you give.
    plot_size : (float, float)
        The size of a plot in metres, over which a ``covariance`` of points is averaged.
    trend : sequence of str
        Linear trends to add to the model: ``"row"``, ``"col"``, or columns of the map.
    genetic_variance : float
        The variance of the entries' effects. Giving it makes the entries random.
    fixed_checks : bool
        Whether the checks stay fixed effects while the other entries are random.
    fixed_entries : bool
        Whether the lines of a p-rep or augmented design are fixed effects. By default they are
        random.
    kinship : path, data frame or Kinship
        A relationship matrix, which makes the entries random and correlated. Give at most one of
        ``kinship``, ``pedigree`` and ``markers``.
    kinship_names : path
        A file with the names of the rows of ``kinship``, if the matrix has no names.
    inverse : bool
        Whether the file ``kinship`` holds the inverse of the relationship matrix.
    pedigree : path, data frame or Kinship
        The entries' parents, from which the relationship matrix is worked out.
    markers : path, data frame or Kinship
        The entries' marker genotypes, from which the relationship matrix is worked out.
    ploidy : int
        The ploidy of ``markers``. By default it is worked out from the calls.
    marker_coding : {"dosage", "dart", "from-one"}
        What the numbers in ``markers`` mean, as in `read_markers`.
    nonadditive_variance : float
        An extra genetic variance that is independent between related entries. The default is 0.
    missing_as_unrelated : bool
        Whether entries that the relationship matrix lacks are taken as unrelated.
    criterion : {"A", "D", "E", "MV"} or callable
        What the search minimises, as in `Criterion`. The default is ``"A"``.
    contrasts : str or Contrasts
        The comparisons that matter, as in `Criterion`. The default is ``"factorial"`` with
        ``factors``, and otherwise ``"pairwise"``.
    plain_weight : float
        The weight, from 0 to 1, on the precision of plain treatment means. The default is 0.2 if
        the errors are correlated, and for a spatial, p-rep or augmented design with its default
        covariance. It is 0 otherwise, and also for a systematic design, with ``optimise``, and
        with a function as the criterion.
    equal_effects : bool
        Whether all effects of a factorial in incomplete blocks get the same weight. By default,
        the main effects come first.
    alpha, beta : float
        The amounts of minimax protection, as in `Minimax`. Both default to 0.
    k : {"identity", "spatial"}, numpy.ndarray or path
        The matrix that ``beta`` multiplies, as in `Minimax`. The default is ``"identity"``.
    robust : str or sequence of str
        Candidate covariances, as in `Robust`. If you give a single candidate, the assumed
        covariance is the second candidate.
    share_out : bool
        Whether to plan sparse testing. ``reps`` then counts each line's plots over all sites, the
        search chooses the sites of each line, and the checks are at every site.
    same_replicated : bool
        Whether the same ``replicated`` lines are replicated at every site. By default, the lines
        take turns.
    entry_by_site : float
        The variance of the entry-by-site interaction. The default is 0.

    Raises
    ------
    InputError
        If a keyword is unknown, if a value is not valid, or if two keywords do not go together.
        If you give none of ``rows``, ``cols`` and ``map``, the error lists fields that would fit.

    See Also
    --------
    Trial : Build a trial from its parts, with no hidden defaults.
    write_trial : Save the trial, to see which defaults were chosen.

    Examples
    --------
    Thirty entries in four replicates, with the default spatial design:

    >>> import designopt as do
    >>> trial = do.make_trial(30, reps=4, rows=12, cols=10)
    >>> trial.model.covariance
    '0.7*ar1(rows=0.8, cols=0.8) + 0.4*nugget()'

    A split-plot design, with the sowing date on the whole plots:

    >>> factors = {"date": ["early", "late"], "variety": 6}
    >>> trial = do.make_trial(factors=factors, design="split-plot", reps=4, cols=6)
    >>> trial.field.rows, list(trial.blocks)
    (8, ['rep', 'whole_plot'])

    A randomised complete block design (RCBD) at two sites, with different replication:

    >>> names = ["Ada", "Bo", "Cy"]
    >>> trial = do.make_trial(names, design="rcbd", sites=["Home", "East"], reps=[4, 2], cols=3)
    >>> {name: site.field.rows for name, site in trial.sites.items()}
    {'Home': 4, 'East': 2}

    A covariance of your own does not remove the other defaults. `Trial` gives the pure model:

    >>> covariance = "ar1(rows=0.6, cols=0.6)"
    >>> usual = do.make_trial(24, reps=3, rows=9, cols=8, covariance=covariance)
    >>> list(usual.blocks), len(usual.rules), usual.criterion.plain_weight
    (['rep', 'field_row', 'field_col'], 1, 0.2)
    >>> pure = do.Trial(do.Field(9, 8), do.Treatments(count=24, reps=3), model=do.Model(covariance))
    >>> list(pure.blocks), len(pure.rules), pure.criterion.plain_weight
    ([], 0, 0.0)
    """
    for switch in ("share_out", "same_replicated"):
        if not answers.get(switch):
            answers.pop(switch, None)
    if sites is None and (wrong := [key for key in _OF_A_SERIES if key in answers]):
        raise InputError((Setting(wrong[0]), " needs ", Setting("sites")))
    if "minimax" in answers:
        raise InputError("make_trial takes no minimax", "give alpha, beta and k")
    treatments, sites, answers = whole(treatments), whole(sites), whole(answers)
    protection = {key: answers.pop(key) for key in PROTECTION_KEYS if key in answers}
    if callable(protection.get("robust")):
        protection["robust"] = [protection["robust"]]  # Robust then asks for expressions
    criterion, contrasts = answers.pop("criterion", None), answers.pop("contrasts", None)
    if answers.get("factors") and knows_no_order_of_effects(criterion, contrasts):
        answers["equal_effects"] = True
    if callable(criterion):
        answers.setdefault("plain_weight", 0)
    relatives = {key: answers.pop(key) for key in (*FILES, *OPTIONS) if key in answers}

    def made() -> AnyTrial:
        if isinstance(treatments, Plan):
            more = [*answers, *relatives, *(["sites"] if sites else [])]
            return trial_of_plan(treatments, _covariance_alone(answers, more))
        given, lists = treatments, FactorLists.among(answers.get("factors"))
        kinship = read_relatives(relatives, partial(listed_entries, treatments), progress)
        own = answers | {"kinship": kinship}
        if lists and given is None:
            given, own["factors"] = lists, {**own["factors"], **lists.levels}
        if sites is not None:
            return series_from(sites, given, own, progress)
        said = build(Answers, own)
        return trial_of(treatments_for(given, said), said, progress)

    columns = (np.ravel(answers.get(key) or ()) for key in ("apart_by", "spread_by"))
    with ruled_by(chain(*columns)):
        trial = under_either_reading(made)
    return protected(aimed(trial, criterion, contrasts), **protection)


def _covariance_alone(answers: Mapping[str, Any], given: Sequence[str]) -> Any:
    for key in (key for key in given if key != "covariance"):
        cause = "a plan brings its own field, entries and blocks, and so takes no ", Setting(key)
        raise InputError(cause, "leave it out")
    return answers.get("covariance")
