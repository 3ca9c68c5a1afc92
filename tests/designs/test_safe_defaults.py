"""A default plan must not find effects that are not there."""

import json
from collections import Counter
from dataclasses import replace

import dense
import numpy as np
import pytest
from cases import counted_entries
from scipy import stats

import designopt as do
from designopt._covariance import parse

SPATIAL = do.Model("0.7*ar1(rows=0.8, cols=0.8) + 0.4*nugget()")


def factors(reps, **levels):
    return do.Treatments(factors=levels, reps=reps)


@pytest.fixture
def built(run):
    """The trial that some flags build."""

    def built(flags):
        run(f"generate {flags} --seed 1 --effort 0.01 --save-trial trial.toml --force")
        return do.read_trial("trial.toml")

    return built


def grids(trial, count):
    return [np.array(do.generate(trial, seed=k, effort=0.01).plan.grid()) for k in range(count)]


def first_level(names):
    return np.char.partition(names, ":")[..., 0]


@pytest.mark.slow
@pytest.mark.parametrize(
    "trial",
    [
        do.designs.split_plot(do.Field(6, 3), factors(3, a=2, b=3)),
        do.designs.split_plot(do.Field(6, 3), factors(3, a=2, b=3), model=SPATIAL),
        do.designs.strip_plot(do.Field(6, 3), factors(3, a=2, b=3), model=SPATIAL),
        replace(
            trial := do.designs.split_plot(do.Field(6, 10), factors(3, a=2, b=10)),
            rules=[*trial.rules, do.Apart()],
        ),
    ],
)
def test_every_order_of_whole_plots_and_strips_is_equally_likely(trial):
    orders = Counter("".join(first_level(grid[:, 0])) for grid in grids(trial, 64))
    assert len(orders) == 8
    assert stats.chisquare(list(orders.values())).pvalue > 1e-3


def test_plots_within_randomised_whole_plots_are_still_optimised(rng):
    trial = do.designs.split_plot(do.Field(6, 10), factors(3, a=2, b=10))
    result = do.generate(trial, seed=1, effort=0.2)
    grid = np.array(result.plan.grid())
    shuffled = [do.Plan.from_grid(rng.permuted(grid, axis=1)) for _ in range(10)]
    assert all(result.A < do.evaluate(trial, plan).A for plan in shuffled)
    assert "but for a, randomised" in result.analysis


@pytest.mark.slow
def test_strips_in_incomplete_blocks_are_balanced_and_then_randomised():
    trial = do.designs.strip_plot(
        do.Field(6, 10), factors(4, n=3, variety=5), superblocks=2, block_size=2, model=SPATIAL
    )
    results = [do.generate(trial, seed=seed) for seed in range(4)]
    for result in results:
        within_blocks = [
            x for x in result.strata if (x.stratum, x.name) == ("col_strip", "variety")
        ]
        assert [x.efficiency for x in within_blocks] == [((5 / 8, 4),)]
    assert len({round(result.A, 9) for result in results}) == 4


def test_whole_plots_are_optimised_for_those_who_ask_and_the_output_warns(run):
    flags = "--design split-plot --factor a=2 --factor b=6 --reps 6 --rows 12 --cols 6 --seed 1"
    shown = run(f"generate {flags} --optimise-whole-plots --save-trial t.toml --effort 0.3")
    assert "Warning     the factor a is lined up with a slope from row to row" in shown.stdout
    assert "lined up" not in shown.stderr
    assert do.read_trial("t.toml").rules == (do.Whole("a", over="whole_plot", optimise=True),)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("count", "reps", "rows", "cols"), [(2, 6, 1, 12), (4, 4, 1, 16), (6, 4, 12, 2), (3, 5, 5, 3)]
)
def test_a_slope_does_not_fool_the_default_plan_for_few_treatments(
    count, reps, rows, cols, built, rng
):
    trial, fired = built(f"--treatments {count} --reps {reps} --rows {rows} --cols {cols}"), []
    named = do.designs.spatial(trial.field, trial.treatments)
    assert trial == replace(named, name="trial", criterion=do.Criterion(plain_weight=0.2))
    for grid in grids(trial, 80):
        yields = (np.indices(grid.shape).sum(axis=0) + rng.normal(0, 0.5, grid.shape)).ravel()
        y = np.take_along_axis(yields.reshape(reps, -1), grid.reshape(reps, -1).argsort(), axis=1)
        y -= y.mean(axis=1, keepdims=True)
        f = reps * (reps - 1) * (y.mean(axis=0) ** 2).sum() / ((y - y.mean(axis=0)) ** 2).sum()
        fired.append(stats.f.sf(f, count - 1, (count - 1) * (reps - 1)) < 0.05)
    assert np.mean(fired) < 0.14


@pytest.mark.parametrize(
    ("field", "treatments", "spatial", "trend"),
    [
        ((6, 6), counted_entries(9, 4), False, ()),
        ((6, 5), counted_entries(10, 3), True, ()),
        ((2, 30), counted_entries(20, 3), False, ()),
        ((2, 45), counted_entries(30, 3), True, ("col",)),
        ((30, 3), counted_entries(30, 3), True, ("row",)),
        ((1, 30), counted_entries(30, 1), True, ()),
        ((9, 8), factors(3, a=2, b=12), False, ()),
    ],
)
def test_the_default_model_suits_the_treatments_and_the_field(field, treatments, spatial, trend):
    model = do.designs.spatial(do.Field(*field), treatments).model
    covariance = parse(model.covariance)
    assert (not covariance.independent, model.trend) == (spatial, trend)
    assert covariance.variance == pytest.approx(1.1)


def test_a_users_trend_joins_that_of_a_thin_field_and_a_design_that_gives_way_says_so(built, run):
    trial = built("--treatments 30 --reps 3 --rows 2 --cols 45 --trend row")
    assert trial.model.trend == ("row", "col")
    asked = run("generate --design spatial --treatments 3 --reps 4 --rows 4 --cols 3")
    assert "give --covariance to optimise anyway" in asked.stderr


@pytest.mark.parametrize(
    ("flags", "apart"),
    [
        ("--design rcbd --treatments 5 --reps 4 --rows 4 --cols 5", False),
        ("--design rcbd --treatments 6 --reps 6 --rows 6 --cols 6", False),
        ("--design rcbd --treatments 6 --reps 4 --rows 12 --cols 2", False),
        ("--design rcbd --treatments 8 --reps 4 --rows 4 --cols 8", True),
        ("--design rcbd --treatments 20 --reps 3 --rows 6 --cols 10", True),
        ("--design split-plot --factor a=3 --factor b=3 --reps 3 --rows 9 --cols 3", False),
        ("--treatments 12 --reps 4 --rows 8 --cols 6", True),
    ],
)
def test_copies_are_kept_apart_only_where_ample_randomisation_is_left(flags, apart, built):
    assert (do.Apart() in built(flags).rules) == apart


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (
            "--design crd --treatments 4 --reps 3 --rows 3",
            "one-way analysis of variance; the plan is",
        ),
        (
            "--treatments 4 --reps 3 --rows 3",
            "analysis of variance with rep as blocks; the plan is",
        ),
        ("--treatments 6 --reps 4 --rows 4", "the rules restrict the randomisation"),
        (
            "--treatments 12 --reps 3 --rows 6",
            "spatial mixed model above; tests rest",
        ),
        ("--design alpha --treatments 9 --reps 2 --rows 6", "a mixed model with block random"),
        (
            "--design split-plot --factor a=2 --factor b=3 --reps 3 --rows 6",
            "strata rep, whole_plot and plots",
        ),
    ],
)
def test_one_line_names_the_analysis(flags, words, run):
    shown = run(f"generate {flags} --seed 1 --effort 0.01").stdout.splitlines()
    (line,) = (line for line in shown if line.startswith("Analysis"))
    assert words in line


@pytest.mark.slow
def test_narrow_replicates_get_a_warning_and_no_boast(run):
    flags = "generate --design row-column --treatments 20 --reps 3 --seed 1 --effort 0.1 --json"
    narrow, square = (json.loads(run(f"{flags} --rows {rows}").stdout) for rows in (6, 12))
    assert narrow["gain"] < 0.05
    assert 0.3 < narrow["efficiency_factor"] < 0.44
    assert "costs more than it can return" in narrow["warnings"][0]
    assert square["warnings"] == []


def test_row_column_takes_the_squarest_replicates_and_suggests_fields_for_them(run):
    rep = do.designs.row_column(do.Field(6, 12), counted_entries(24, 3)).blocks["rep"]
    assert (rep.rows, rep.cols) == (None, 4)
    advice = run("generate --design row-column --treatments 20 --reps 3", status=2).stderr
    assert advice.splitlines()[1].split() == ["--rows", "12", "--cols", "5"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("design", "random"),
    [(do.designs.alpha, {"block"}), (do.designs.row_column, {"rep_row", "rep_col"})],
)
def test_incomplete_blocks_are_planned_as_fixed_and_analysed_as_random(design, random, rng):
    trial = design(do.Field(12, 5), counted_entries(20, 3))
    fixed = {k: replace(x, effect="fixed", classical=False) for k, x in trial.blocks.items()}
    result, classical = (
        do.generate(own, seed=1, effort=0.05) for own in (trial, replace(trial, blocks=fixed))
    )
    assert result.plan == classical.plan
    assert result.efficiency_factor == pytest.approx(2 / 3 / classical.A)
    assert result.efficiency_factor == pytest.approx(do.evaluate(trial, result).efficiency_factor)
    assert pytest.approx(dense.criteria(trial, result.plan)) == (result.A, result.D)
    data = do.Data(result.plan.to_columns() | {"y": rng.standard_normal(60)})
    assert set(do.fit(data, "y", trial=trial)[0].variances) == random


def places_by_entry(plan):
    places = {}
    for plot in plan:
        places.setdefault(plot.treatment, []).append((plot.row, plot.col))
    return places


@pytest.mark.parametrize("design", [do.designs.p_rep, do.designs.spatial])
def test_each_entry_is_spread_by_its_own_replication(design, tmp_path):
    groups = [
        counted_entries(30, 3),
        counted_entries(40, 2),
        counted_entries(50, 1),
        do.Treatments(count=2, reps=10, control=True),
    ]
    trial = design(do.Field(16, 15), groups)
    do.write_trial(trial, tmp_path / "t.toml")
    assert do.read_trial(tmp_path / "t.toml") == trial
    for own in places_by_entry(do.generate(trial, seed=1, effort=0.02).plan).values():
        assert len(own) != 2 or {(row - 1) // 8 for row, _ in own} == {0, 1}
        assert len(own) != 3 or {(col - 1) // 5 for _, col in own} == {0, 1, 2}


@pytest.mark.slow
def test_spreading_gives_way_where_it_would_leave_no_plan():
    trial = do.designs.p_rep(
        do.Field(5, 8, spare="block-fillers"), [counted_entries(6, 6), counted_entries(1, 3)]
    )
    assert do.generate(trial, seed=1).faults == ()


def test_a_spread_by_copies_that_no_entry_has_is_refused():
    trial = do.designs.rcbd(do.Field(2, 3), counted_entries(3, 2))
    with pytest.raises(do.InputError, match="no entry has 3 plots"):
        replace(trial, rules=[do.Spread(copies=3, over="rep")])


def test_strips_that_a_trend_would_absorb_are_drawn_again():
    trial = do.make_trial(
        factors={"a": 2, "b": 4}, reps=3, rows=6, design="strip-plot", trend=["row"]
    )
    assert all(np.inf > do.generate(trial, seed=seed, effort=0.01).A for seed in range(13))


@pytest.mark.parametrize(
    "answers",
    [
        {"design": "augmented", "checks": 4, "check_reps": 5, "treatments": 80, "rows": 10},
        {"design": "p-rep", "treatments": 50, "replicated": 10, "rows": 10},
    ],
)
def test_partly_replicated_trials_have_the_slopes_in_their_model(answers):
    trial = do.make_trial(**answers)
    assert trial.model.trend == ("row", "col")
    assert "slope" not in "".join(do.generate(trial, seed=3, effort=0.02).warnings)


@pytest.mark.parametrize(
    ("answers", "words"),
    [
        ({"treatments": 3, "reps": 1, "rows": 1}, "means only"),
        (
            {"treatments": 18, "design": "augmented", "checks": 2, "check_reps": 3, "rows": 6}
            | {"fixed_entries": True},
            "a simpler model",
        ),
    ],
)
def test_no_analysis_is_named_that_the_degrees_of_freedom_do_not_allow(answers, words):
    assert words in do.generate(do.make_trial(**answers), seed=1, effort=0.01).analysis


def test_whole_plots_that_a_rule_has_ordered_are_not_called_randomised():
    trial = do.designs.split_plot(do.Field(6, 3), factors(3, a=2, b=3), model=SPATIAL)
    result = do.generate(replace(trial, rules=[*trial.rules, do.Apart(2)]), seed=1, effort=0.01)
    assert "randomised in its own stratum" not in result.analysis
    assert "the factor a is lined up" in result.warnings[0]
