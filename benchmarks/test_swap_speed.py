"""Compare the speed of the low-rank kernel with that of recomputing the criterion in full.

    pytest benchmarks --benchmark-group-by=param:name --benchmark-columns=median,ops

One step of the kernel makes a swap and scores every swap of its window. One recomputation scores
a single swap.
"""

import numpy as np
import pytest
from common import engine, trial_named
from threadpoolctl import threadpool_limits

from designopt._search.effort import Budget
from designopt._search.walker import Walker

STEPS = 500
TRIALS = [
    *("rowcol-48x3", "spatial-30x4", "prep-400", "prep-2000"),
    *("spatial-100x3", "spatial-100x3+D", "spatial-100x3+rules", "spatial-100x3+kinship"),
    *("spatial-30x4+plain", "spatial-100x3+plain", "prep-400+plain", "prep-2000+plain"),
]


@pytest.fixture(autouse=True)
def one_core():
    with threadpool_limits(1):
        yield


@pytest.mark.parametrize("name", TRIALS)
def test_500_low_rank_steps_with_cutting_their_window(benchmark, name):
    rng = np.random.default_rng(1)
    _, problem, layout = engine(trial_named(name), rng)
    walker = Walker(problem, Budget(np.inf), rng)
    assert walker.start_from(layout)
    size = walker.windows.size
    benchmark.extra_info["swaps scored"] = STEPS * size * (size - 1) // 2
    assert (
        benchmark.pedantic(walker.round, (STEPS, 0.01), rounds=20, warmup_rounds=2).steps == STEPS
    )


@pytest.mark.parametrize("name", TRIALS)
def test_one_full_recomputation(benchmark, name):
    scorer, _, layout = engine(trial_named(name), np.random.default_rng(1))
    benchmark.extra_info["swaps scored"] = 1
    assert np.isfinite(benchmark.pedantic(scorer.score, (layout,), rounds=20).A)
