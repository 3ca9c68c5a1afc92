"""Whole plots under other rules, groups in sub-blocks, and split-split plots."""

import json
from collections import Counter
from dataclasses import replace
from itertools import product
from pathlib import Path

import dense
import numpy as np
import pytest
from cases import SEEDS, rules_that_hold
from harvests import as_data, harvested
from hypothesis import given, settings, strategies as st

import designopt as do

SPATIAL = do.Model("ar1(rows=0.5, cols=0.5) + 0.3*nugget()")


def one_in_each(plan, factor, part):
    """Whether each block of a factor has one value of a part of the treatments' names."""
    pairs = {(p.blocks[factor], part(p.treatment)) for p in dense.observed(plan)}
    return len(pairs) == len({block for block, _ in pairs})


@pytest.mark.slow
@settings(max_examples=30)
@given(st.integers(2, 4), st.integers(3, 4), st.integers(2, 4), SEEDS, st.booleans())
def test_rules_that_some_split_plot_obeys_are_met(levels, within, reps, seed, optimise):
    rng = np.random.default_rng(seed)
    cells = [
        f"{a + 1}:{b + 1}"
        for _ in range(reps)
        for a in rng.permutation(levels)
        for b in rng.permutation(within)
    ]
    hidden = np.array(cells).reshape(reps, -1)
    rules = [x for x in rules_that_hold(hidden, rng) if not isinstance(x, do.Spread)]
    rules = [x for x in rules if not isinstance(x, do.Apart) or x.treatments]
    plain = do.Trial(
        do.Field(*hidden.shape),
        do.Treatments(factors={"a": levels, "b": within}, reps=reps),
        blocks={
            "rep": do.Blocks(rows=1, even=True),
            "whole": do.Blocks(rows=1, cols=within, effect=0.2),
        },
        model=SPATIAL,
        rules=rules,
    )
    trial = replace(plain, rules=[*rules, do.Whole("a", over="whole", optimise=optimise)])
    assert not do.evaluate(trial, do.Plan.from_grid(hidden)).faults
    plan = do.generate(trial, seed=seed, effort=0.05).plan
    assert dense.obeys(plain, plan)
    assert one_in_each(plan, "whole", lambda name: name[0])


@pytest.mark.slow
@pytest.mark.parametrize(("side", "seeds"), [(3, 60), (5, 5), (7, 1)])
def test_whole_plots_in_a_latin_square_are_found_and_random(side, seeds):
    blocks = {
        "rep": do.Blocks(rows=1, even=True),
        "whole": do.Blocks(rows=1, cols=3, effect=0.25),
        "long": do.Blocks(cols=3, even=True),
    }
    factors = do.Treatments(factors={"N": side, "V": 3}, reps=side)
    trial = do.Trial(
        do.Field(side, 3 * side), factors, blocks=blocks, rules=[do.Whole("N", over="whole")]
    )
    squares = Counter()
    for seed in range(seeds):
        plan = do.generate(trial, seed=seed, effort=0.05).plan
        assert dense.obeys(replace(trial, rules=[]), plan)
        assert one_in_each(plan, "whole", lambda name: name[0])
        squares["".join(name[0] for row in plan.grid() for name in row[::3])] += 1
    assert len(squares) >= min(seeds, 11)  # of order 3 there are 12


@pytest.mark.slow
def test_fixed_plots_that_split_a_whole_plot_are_named_as_the_conflict():
    trial = do.designs.split_plot(do.Field(4, 2), do.Treatments(factors={"a": 2, "b": 2}, reps=2))
    fixed = [do.Fixed("1:1", plots=[(1, 1)]), do.Fixed("2:1", plots=[(1, 2)])]
    with pytest.raises(
        do.RuleError, match=r"one level of a in each whole_plot; 1:1 fixed at .*; 2:1 fixed"
    ):
        do.generate(replace(trial, rules=[*trial.rules, *fixed]), seed=1)


def grouped(early, late, **more):
    groups = [
        do.Treatments(count=n, prefix=x[0].upper(), group=x, reps=3)
        for x, n in (("early", early), ("late", late))
    ]
    blocks = {
        "rep": do.Blocks(rows=(early + late) // 4, even=True),
        "sub": do.Blocks(rows=1, effect=0.25),
    }
    field = do.Field(3 * (early + late) // 4, 4)
    return do.Trial(field, groups, blocks=blocks, rules=[do.Whole("group", over="sub")], **more)


@pytest.mark.slow
@pytest.mark.parametrize(("late", "more"), [(4, {}), (8, {"model": SPATIAL})])
def test_groups_are_kept_together_in_sub_blocks_that_are_drawn_at_random(late, more):
    trial, first = grouped(4, late, **more), Counter()
    for seed in range(24):
        result = do.generate(trial, seed=seed, effort=0.05)
        assert one_in_each(result.plan, "sub", lambda name: name[0])
        first.update(row[0][0] for row in result.plan.grid()[:: 1 + late // 4])
    assert first["E"] / 72 == pytest.approx(4 / (4 + late), abs=0.17)


def test_groups_that_cannot_be_kept_together_say_why():
    with pytest.raises(do.RuleError, match="blocks of 4 plots cannot be filled by groups of 9, 15"):
        do.generate(grouped(3, 5))
    trial = grouped(4, 4)
    with pytest.raises(do.InputError, match="needs a group for every entry, and L1 has none"):
        replace(trial, treatments=[trial.treatments[0], replace(trial.treatments[1], group=None)])


@pytest.mark.slow
@pytest.mark.parametrize(
    "field", ["--rows 6 --cols 6", "--map runs.csv --spare fillers", "--map drawn.csv"]
)
def test_a_split_split_plot_has_three_strata(field, run, rng):
    plots = [(r, c) for r, c in product(range(1, 7), range(1, 8)) if r + c > 3]
    Path("runs.csv").write_text("row,col\n" + "\n".join(f"{r},{c}" for r, c in plots))
    drawn = (f"{r},{c},{k // 12},{k // 6},{k // 2}" for k, (r, c) in enumerate(plots[:36]))
    Path("drawn.csv").write_text("row,col,rep,whole_plot,sub_plot\n" + "\n".join(drawn))
    line = "generate --design split-split-plot --factor a=2 --factor b=3 --factor c=2 --reps 3"
    found = json.loads(run(f"{line} {field} --seed 1 --json --save-trial t.toml -o p.csv").stdout)
    errors = [x["df"] for x in found["strata"] if x["name"] == "residual"]
    assert (errors, found["faults"]) == ([2, 2, 8, 12], [])
    trial = do.read_trial("t.toml")
    plan = do.evaluate(trial, do.read_plan("p.csv")).plan
    assert one_in_each(plan, "whole_plot", lambda name: name[0])
    assert one_in_each(plan, "sub_plot", lambda name: name[:3])
    (fit,) = do.fit(as_data(harvested(trial, plan, rng)), "yield", trial=trial)
    assert [test.denominator_df for test in fit.tests] == [2, 8, 12, 8, 12, 12, 12]
