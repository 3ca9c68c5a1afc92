"""Trials that people really sow, asked for as they would ask."""

import csv
import json
from collections import Counter, defaultdict
from dataclasses import replace
from pathlib import Path

import dense
import numpy as np
import pytest
from cases import DATA, ROOT

import designopt as do


@pytest.fixture
def sow(run):
    """The lines of the plan that some flags give, once it has passed evaluate."""

    def sow(flags):
        run(f"generate {flags} --seed 1 --effort 0.05 -o plan.csv --save-trial trial.toml --force")
        assert json.loads(run("evaluate trial.toml plan.csv --json").stdout)["faults"] == []
        with Path("plan.csv").open(encoding="utf-8-sig") as file:
            return [
                line | {k: int(line[k]) for k in ("row", "col")}
                for line in sorted(
                    csv.DictReader(file), key=lambda x: (int(x["row"]), int(x["col"]))
                )
            ]

    return sow


def by(column, plan, role=("test", "control")):
    """The treatments in each block of a factor."""
    blocks = defaultdict(list)
    for plot in plan:
        if plot["role"] in role:
            blocks[plot[column]].append(plot["treatment"])
    return list(blocks.values())


def complete(blocks, entries):
    return all(len(block) == len(set(block)) == entries for block in blocks)


def touching(plan):
    sown = {(p["row"], p["col"]): p["treatment"] for p in plan if p["role"] in ("test", "control")}
    steps = [(0, 1), (1, -1), (1, 0), (1, 1)]
    return sum(
        sown.get((r + dr, c + dc)) == name for (r, c), name in sown.items() for dr, dc in steps
    )


def test_the_default_has_complete_replicates_random_lines_and_no_touching(sow):
    plan = sow("--treatments 30 --reps 4 --rows 12 --cols 10")
    trial = do.read_trial("trial.toml")
    assert complete(by("rep", plan), 30)
    assert touching(plan) == 0
    assert trial.model.covariance == "0.7*ar1(rows=0.8, cols=0.8) + 0.4*nugget()"
    assert [blocks.effect for blocks in trial.blocks.values()] == ["fixed", 0.044, 0.044]


def test_75_lines_once_and_19_twice_leave_exactly_one_filler(sow):
    plan = sow("--design p-rep --treatments 94 --replicated 19 --rows 6 --cols 19 --spare fillers")
    assert sum(plot["role"] == "filler" for plot in plan) == 1
    assert Counter(Counter(*by("role", plan)).values()) == {1: 75, 2: 19}
    assert all(len(part) == len(set(part)) for part in by("part", plan))


def test_10_entries_on_3_by_12_have_two_fillers_in_each_replicate(sow):
    plan = sow("--treatments 10 --reps 3 --rows 3 --cols 12 --spare block-fillers")
    assert [len(fillers) for fillers in by("rep", plan, "filler")] == [2, 2, 2]
    assert complete(by("rep", plan), 10)


def test_fillers_at_the_end_leave_the_replicates_complete(sow):
    plan = sow("--treatments 10 --reps 3 --rows 3 --cols 12 --spare fillers")
    assert [(p["row"], p["col"]) for p in plan if p["role"] == "filler"] == [
        (3, c) for c in range(7, 13)
    ]
    assert complete(by("rep", plan), 10)
    assert {plot["rep"] for plot in plan} == {"1", "2", "3"}


def test_four_spare_plots_go_to_checks(sow):
    plan = sow("--treatments 22 --checks 3 --reps 2 --rows 6 --cols 9 --spare checks")
    assert sorted(Counter(*by("role", plan, "control")).values()) == [3, 3, 4]
    assert complete(by("rep", plan, "test"), 22)
    assert all(len(set(checks)) == 3 for checks in by("rep", plan, "control"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "field",
    [
        "--rows 3 --cols 23 --block-size 6,6,6,5",
        "--rows 3 --cols 23 --block-size 6",
        "--rows 12 --cols 6 --block-size 6 --spare block-fillers",
        "--rows 9 --cols 8 --block-size 6 --spare fillers",
    ],
)
def test_23_entries_go_in_blocks_of_6_6_6_5(sow, field):
    plan = sow(f"--design alpha --treatments 23 --reps 3 {field}")
    assert [len(block) for block in by("block", plan)].count(6) == 9
    assert [len(block) for block in by("block", plan)].count(5) == 3
    assert complete(by("rep", plan), 23)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("entries", "size", "field"),
    [
        (24, 8, "--rows 9 --cols 8"),
        (48, 4, "--rows 12 --cols 12"),
        (48, 4, "--rows 4 --cols 36 --replicates side-by-side"),
    ],
)
def test_alpha_designs_have_complete_replicates_of_equal_blocks(sow, entries, size, field):
    plan = sow(f"--design alpha --treatments {entries} --reps 3 --block-size {size} {field}")
    assert complete(by("rep", plan), entries)
    assert complete(by("block", plan), size)
    assert len({(plot["rep"], plot["block"]) for plot in plan}) == 3 * entries // size


def test_one_check_is_sown_three_times_in_each_block(sow):
    plan = sow(
        "--design rcbd --treatments 17 --reps 3 --checks Std --check-reps 9 --rows 6 --cols 10"
    )
    assert by("rep", plan, "control") == [["Std"] * 3] * 3
    assert complete(by("rep", plan, "test"), 17)


@pytest.mark.slow
def test_each_tile_holds_two_or_three_checks(sow):
    plan = sow(
        "--treatments 180 --reps 1 --checks 4 --check-reps 5 "
        "--rows 10 --cols 20 --spread-checks 5x5"
    )
    tiles = Counter(
        ((p["row"] - 1) // 5, (p["col"] - 1) // 5) for p in plan if p["role"] == "control"
    )
    assert sorted(tiles.values()) == [2] * 4 + [3] * 4


@pytest.mark.slow
def test_checks_lie_on_diagonals(sow):
    plan = sow(
        "--design augmented --diagonals --treatments 270 --checks 3 --check-reps 10 "
        "--rows 15 --cols 20"
    )
    checks = [plot for plot in plan if plot["role"] == "control"]
    assert Counter(plot["treatment"] for plot in checks) == {f"Check{k}": 10 for k in (1, 2, 3)}
    assert len({(plot["col"] - plot["row"]) % 10 for plot in checks}) == 1


def test_an_augmented_design_has_every_check_in_every_block(sow):
    plan = sow("--design augmented --treatments 60 --checks A,B,C --check-reps 4 --rows 8 --cols 9")
    assert [sorted(checks) for checks in by("block", plan, "control")] == [["A", "B", "C"]] * 4


@pytest.mark.parametrize("design", ["rcbd", "spatial"])
def test_no_fertiliser_touches_itself_even_across_a_blocks_edge(sow, design):
    plan = sow(f"--design {design} --treatments 6 --reps 4 --rows 4 --cols 6")
    assert touching(plan) == 0
    assert complete(by("rep", plan), 6)


@pytest.mark.parametrize(
    "flags",
    [
        "--treatments 4 --reps 4 --rows 4 --cols 4",
        "--treatments 6 --reps 4 --rows 4 --cols 6 --apart 0",
        "--treatments 6 --reps 4 --rows 4 --cols 6 --design crd",
    ],
)
def test_copies_may_touch_where_the_field_the_user_or_the_design_says_so(sow, flags):
    sow(flags)
    assert do.read_trial("trial.toml").rules == ()


def test_a_bordered_4_by_5_trial_occupies_6_by_7(sow):
    plan = sow("--treatments 5 --reps 4 --rows 4 --cols 5 --border 1")
    assert [(p["row"], p["col"]) for p in plan] == [
        (r, c) for r in range(1, 7) for c in range(1, 8)
    ]
    assert all((p["role"] == "border") == (p["row"] in (1, 6) or p["col"] in (1, 7)) for p in plan)


@pytest.mark.slow
@pytest.mark.parametrize("order", range(2, 13))
def test_latin_squares_are_latin_and_vary_with_the_seed(order):
    trial = do.designs.latin_square(do.Field(order, order), do.Treatments(count=order, reps=order))
    results = [do.generate(trial, seed=seed) for seed in range(4)]
    grids = [np.array(result.plan.grid()) for result in results]
    assert all(complete([*grid, *grid.T], order) for grid in grids)
    assert all(result.optimal for result in results)
    # More than a relabelling: where the first row's entries recur differs too.
    patterns = {
        np.argsort(grid[0])[np.searchsorted(np.sort(grid[0]), grid)].tobytes() for grid in grids
    }
    assert order < 4 or len(patterns) > 1


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "line", "width"),
    [
        ("--rows 12 --cols 6 --latinized 1", "col", 1),
        ("--rows 12 --cols 6 --latinized 2", "col", 2),
        ("--rows 4 --cols 18 --latinized 1 --replicates side-by-side", "row", 1),
    ],
)
def test_latinized_designs_spread_copies_over_the_long_lines(sow, flags, line, width):
    plan = sow(f"--design row-column --treatments 24 --reps 3 {flags}")
    assert complete(by("rep", plan), 24)
    assert max(Counter((p["treatment"], (p[line] - 1) // width) for p in plan).values()) == 1


def test_a_row_column_design_need_not_be_resolvable(run):
    flags = (
        "--design row-column --not-resolvable --treatments 7 --reps 3 --rows 3 --cols 7 --apart 0"
    )
    youden = json.loads(run(f"generate {flags} --json").stdout)
    assert (youden["efficiency_factor"], youden["optimal"]) == (pytest.approx(7 / 9), True)


@pytest.mark.parametrize(
    ("flags", "published"),
    [
        ("--design mitscherlich --treatments 5 --reps 6", "sliding-5x6"),
        ("--design von-boguslawski --treatments 16 --reps 6 --rows 8 --cols 12", "sliding-16x6"),
    ],
)
def test_the_systematic_layouts_are_the_published_ones(sow, flags, published):
    sow(flags)
    assert (
        do.read_plan("plan.csv").grid() == do.read_plan(DATA / f"{published}.systematic.csv").grid()
    )


@pytest.mark.slow
def test_suggested_fields_work_as_printed(run):
    advice = run("generate --treatments 23 --reps 3 --design row-column", status=2).stderr
    suggestions = [line.split("(")[0] for line in advice.splitlines()[1:]]
    assert len(suggestions) >= 3
    for flags in suggestions:
        run(f"generate --treatments 23 --reps 3 --design row-column {flags} --effort 0.01")


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted((ROOT / "layouts").glob("*.toml")), ids=lambda p: p.stem)
def test_every_example_runs_and_reads_back(path, run):
    made = json.loads(
        run(f"generate {path} --effort 0.03 -o plan.csv --save-trial t.toml --json").stdout
    )
    scored = json.loads(run("evaluate t.toml plan.csv --json").stdout)
    assert path.read_text().startswith("# ")
    assert (scored["A"], scored["faults"]) == (pytest.approx(made["A"]), [])
    assert do.read_trial("t.toml") == replace(do.read_trial(path), name=path.stem)


def test_borders_and_buffers_count_in_distances_and_never_in_comparisons():
    field = do.Field(4, 4, border=1, buffer_rows=[2], buffer_cols=[1, 3], spacing=(2, 3))
    model = do.Model("exponential(5) + 0.1*nugget()", trend=["col"])
    trial = do.designs.rcbd(field, do.Treatments(count=4, reps=4), model=model)
    result = do.generate(trial, seed=1)
    places = {(plot.row, plot.col) for plot in dense.observed(result.plan)}
    assert places == {(r, c) for r in (2, 3, 5, 6) for c in (2, 4, 5, 7)}
    assert len(result.plan) == 7 * 8
    assert pytest.approx(dense.criteria(trial, result.plan)) == (result.A, result.D)


def test_a_map_gives_outline_blocks_covariates_and_areas(rng):
    plots = [(r, c) for r in range(1, 6) for c in range(1, 6) if c <= r or (r, c) == (1, 2)]
    soil = dict(zip(plots, rng.random(16), strict=True))
    columns = {
        "Rep": ["north"] * 8 + ["south"] * 8,
        "soil": soil.values(),
        "wet": ["yes" if row == 5 else "no" for row, _ in plots],
    }
    field = do.Field(5, 5, map=do.FieldMap(plots, columns))
    trial = do.designs.rcbd(
        field, do.Treatments(count=8, reps=2), model=do.Model("nn1(0.2)", trend=["soil"])
    )
    keep_dry = do.Outside(treatments=["1", "2", "3"], where={"wet": "yes"})
    trial = do.Trial(
        field, trial.treatments, blocks=trial.blocks, model=trial.model, rules=[keep_dry]
    )
    result = do.generate(trial, seed=1)
    assert [(plot.row, plot.col) for plot in result.plan] == plots
    assert [plot.blocks["rep"] for plot in result.plan] == columns["Rep"]
    assert sorted(result.plan.grid()[4]) == ["4", "5", "6", "7", "8"]
    expected = dense.criteria(trial, result.plan, {"soil": lambda p: soil[p.row, p.col]})
    assert pytest.approx(expected) == (result.A, result.D)


def test_a_plan_may_have_its_fillers_elsewhere():
    trial = do.Trial(
        do.Field(1, 5, spare="fillers"), do.Treatments(count=2, reps=2), model=do.Model("nn1(0.3)")
    )
    found = do.evaluate(trial, do.Plan.from_grid([["1", "2", "Filler", "1", "2"]]))
    assert [plot.role for plot in found.plan] == ["test", "test", "filler", "test", "test"]
    assert pytest.approx(0.7) == found.A


def test_a_hole_in_a_map_is_not_sown_as_border():
    plots = [(r, c) for r in (1, 2, 3) for c in (1, 2, 3) if (r, c) != (2, 2)]
    mapped = do.Field(3, 3, map=do.FieldMap(plots, {}), border=1)
    assert mapped.borders.tolist() == do.Field(3, 3, missing=[(2, 2)], border=1).borders.tolist()
    assert len(mapped.borders) == 16


@pytest.mark.parametrize("shape", ["a", "ab", 3, (1, 2, 3)])
def test_the_shape_of_a_whole_plot_is_a_pair(shape):
    treatments = do.Treatments(factors={"date": 2, "variety": 3}, reps=2)
    with pytest.raises(do.InputError, match=r"whole_plot is .*give its rows and its columns"):
        do.designs.split_plot(do.Field(4, 3), treatments, whole_plot=shape)
