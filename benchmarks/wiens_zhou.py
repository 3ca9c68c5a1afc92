"""Reproduce Wiens and Zhou (2007), J. Statist. Plann. Inference: Tables 1 to 3 and the examples.

    python benchmarks/wiens_zhou.py

Each loss is shown beside the printed one. The exit status is 1 if a table does not reproduce.
"""

import sys
from dataclasses import replace

import numpy as np
from common import HERE, trial_named

import designopt as do

# The printed losses by covariance and inflation, with the most plots for the check first.
TABLES = {
    "Table 1": {
        ("nn1(0.05)", 1): (4.58, 2.87, 3.23),
        ("nn1(0.1)", 1): (4.49, 2.74, 3.12),
        ("nn1(0.15)", 1): (4.39, 2.61, 3.00),
        ("nn1(0.2)", 1): (4.27, 2.47, 2.87),
        ("nn1(0.1)", 0): (2.14, 1.23, 1.43),
        ("nn1(0.2)", 0): (1.84, 0.94, 1.12),
    },
    "Table 2": {
        ("ma1(0.1)", 1): (4.49, 2.75, 3.12),
        ("ma1(0.2)", 1): (4.28, 2.51, 2.89),
        ("ma1(0.3)", 1): (4.03, 2.29, 2.65),
        ("ma1(0.4)", 1): (3.76, 2.09, 2.42),
        ("ma1(0.1)", 0): (2.14, 1.25, 1.44),
        ("ma1(0.2)", 0): (1.86, 0.98, 1.16),
        ("ma1(0.3)", 0): (1.50, 0.72, 0.83),
        ("ma1(0.4)", 0): (1.08, 0.47, 0.50),
    },
    "Table 3": {
        ("nn1(0.1)", 1): (6.46, 3.70, 3.75),
        ("nn1(0.2)", 1): (6.16, 3.37, 3.44),
        ("ma1(0.2)", 1): (6.17, 3.43, 3.48),
        ("ma1(0.4)", 1): (5.45, 2.92, 2.92),
    },
}
EXAMPLE_3 = [[10, 1, 5.74], [1, 5.74, 1]]
EXAMPLE_4 = {
    "spacing": [[15, 25, 30, 25, 15], [25, 30, 25, 15, 20]],
    "nitrogen": [[50, 0, 50, 50, 0], [50, 10, 0, 0, 30]],
}
TABLE_5 = [
    "8 15 1 22 19 14 12 16 9 20 24 18 11 5 2 25 3 17 10 13 4 7 23 6 21",
    "17 14 7 5 11 20 25 23 19 2 10 21 8 12 18 22 4 6 16 3 24 15 9 13 1",
    "7 6 10 1 24 12 9 18 20 21 19 3 13 22 4 16 14 2 25 11 17 23 5 15 8",
]
# In tens of kg/ha.
TABLE_5_RATES = [
    "4444444446444464664646466",
    "4446446464646646446464646",
    "4444444646464464664646464",
]


def against_a_check(rows: int, covariance: str, inflation: float) -> do.Result:
    """Examples 1 and 2: as many test varieties as rows, on rows x 4 plots."""
    trial = do.Trial(
        do.Field(rows, 4),
        [do.Treatments(count=1, reps=(1, 9), control=True), do.Treatments(count=rows, reps=(1, 3))],
        model=do.Model(covariance),
        criterion=do.Criterion(contrasts="control"),
        minimax=do.Minimax(alpha=inflation),
    )
    return do.generate(trial, method="complete", seed=1)


def tables() -> bool:
    agreed = True
    for title, columns in TABLES.items():
        print(f"\n{title}: the least loss of each replication (printed)")
        for (covariance, inflation), printed in columns.items():
            found = against_a_check(3 if title == "Table 3" else 2, covariance, inflation)
            pairs = list(zip(found.replications, printed, strict=True))
            agreed &= all(abs(tried.loss - loss) <= 0.005 + 1e-9 for tried, loss in pairs)
            cells = (f"{tried.reps} {tried.loss:.4f} ({loss:.2f})" for tried, loss in pairs)
            print(f"  {covariance:10} + {inflation}:  " + "   ".join(cells))
    return agreed


def printed_plan(levels: dict[str, list[list[float]]], names: list[str] | None = None) -> do.Plan:
    shape = np.shape(next(iter(levels.values())))
    return do.Plan(
        [
            do.Plot(
                r + 1,
                c + 1,
                names[r].split()[c] if names else "",
                levels={k: x[r][c] for k, x in levels.items()},
            )
            for r, c in np.ndindex(*shape)
        ]
    )


def example(title: str, trial: do.Trial, plan: do.Plan, printed: str) -> None:
    def parts(found: do.Evaluation) -> str:
        return f"{found.loss:.7g} = variance {found.variance:.7g} + bias {round(found.bias, 9):.4g}"

    ours = do.generate(trial, seed=1)
    print(
        f"\n{title}\n  printed loss  {printed}\n  printed plan  {parts(do.evaluate(trial, plan))}"
    )
    print(f"  designopt     {parts(ours)}, in {ours.seconds:.1f} s")


def main() -> int:
    agreed = tables()
    second = against_a_check(3, "nn1(0.24)", 0.2)
    print("\nExample 2 with nn1(0.24) + 0.2, where the paper prefers (3, 3, 3, 3)")
    print("  " + "   ".join(f"{tried.reps} {tried.loss:.6f}" for tried in second.replications))
    fourth = do.read_trial(HERE.parent / "layouts" / "response-surface.toml")
    quadratic = do.Response("x + I(x**2)", levels={"x": np.linspace(1, 10, 20).tolist()})
    third = replace(fourth, field=do.Field(2, 3), response=quadratic, minimax=do.Minimax(gamma=20))
    example("Example 3", third, printed_plan({"x": EXAMPLE_3}), "none")
    example("Example 4", fourth, printed_plan(EXAMPLE_4), "54.25")
    lentil = do.generate(trial_named("lentil-25x3"), seed=1)
    print("\nThe case study (Table 4, whose plan is misprinted)\n  printed loss  339430")
    print(f"  designopt     {lentil.loss:.7g}, in {lentil.seconds:.1f} s")
    rates = {"rate": [[10 * int(digit) for digit in row] for row in TABLE_5_RATES]}
    fertiliser = do.read_trial(HERE.parent / "layouts" / "fertiliser.toml")
    example(
        "The case study with fertiliser (Table 5)",
        fertiliser,
        printed_plan(rates, TABLE_5),
        "466560, which its plan does not give",
    )
    return int(not agreed)


if __name__ == "__main__":
    sys.exit(main())
