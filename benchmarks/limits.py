"""Measure how near the sweep comes to the limits of this machine's arithmetic and memory.

    python benchmarks/limits.py

The limits are measured in the same run, with the same vector type, on one core.
"""

import re
import time
from collections import Counter

import numba
import numpy as np
from common import engine, trial_named
from threadpoolctl import threadpool_limits

from designopt._algebra.arrays import Singles
from designopt._machine.compiler import kernel
from designopt._machine.helpers import Helper, seldom
from designopt._machine.lanes import WIDTH, aligned, load, splat, store
from designopt._machine.translation import compiler_of
from designopt._search.kernels.sweep import rank_strip, update_strip
from designopt._search.kernels.tiles import Window
from designopt._search.state import State
from designopt._search.window_buffer import WindowBuffer

# The operations for one tile under A, as counted in kernels/sweep.py. A processor has some units
# that multiply (or multiply and add), and others that only add. So only the products limit the
# speed of the update.
UPDATE_PRODUCTS = 32
SCORING_OPERATIONS = 14
TILE_BYTES = 9 * 4 * WIDTH


@seldom
def multiply(times: int, out: Singles) -> None:
    """Make eight vector multiply-adds each time. None of them waits for another."""
    x = load(out, 0)
    chain1 = x
    chain2 = x + x
    chain3 = x * x
    chain4 = x - x
    chain5 = splat(1)
    chain6 = splat(2)
    chain7 = splat(3)
    chain8 = splat(4)
    for _ in range(times):
        chain1 = chain1 * x + x
        chain2 = chain2 * x + x
        chain3 = chain3 * x + x
        chain4 = chain4 * x + x
        chain5 = chain5 * x + x
        chain6 = chain6 * x + x
        chain7 = chain7 * x + x
        chain8 = chain8 * x + x
    store(out, 0, chain1 + chain2 + chain3 + chain4 + chain5 + chain6 + chain7 + chain8)


@seldom
def divide(times: int, out: Singles) -> None:
    """Make four independent vector divisions each time."""
    x = load(out, 0) + splat(1)
    chain1 = x + x
    chain2 = splat(3)
    chain3 = splat(5)
    chain4 = splat(7)
    for _ in range(times):
        chain1 = x / chain1
        chain2 = x / chain2
        chain3 = x / chain3
        chain4 = x / chain4
    store(out, WIDTH, chain1 + chain2 + chain3 + chain4)


@seldom
def stream(times: int, array: Singles) -> None:
    """Read and write a whole array each time, which measures the speed of memory."""
    for _ in range(times):
        for k in range(array.size // WIDTH):
            store(array, k * WIDTH, load(array, k * WIDTH) + splat(1))


@seldom
def update(times: int, window: Window) -> None:
    """Repeat the first half of a sweep, which updates the tiles."""
    for _ in range(times):
        for strip in range(window.strip_starts.size):
            update_strip(window, strip)


@seldom
def score(times: int, window: Window) -> None:
    """Repeat the second half of a sweep, which finds each plot's best swap."""
    for _ in range(times):
        for strip in range(window.strip_starts.size):
            rank_strip(window, strip, 1.5, -1.0, 1e-6)


def nanoseconds(loop: Helper, times: int, argument: object) -> float:
    """Return the time of one of `times` repetitions of a loop, as the best of seven tries."""
    function = kernel(loop.function)
    tries = []
    for _ in range(7):
        start = time.perf_counter()
        function(times, argument)
        tries.append(time.perf_counter() - start)
    return 1e9 * min(tries) / times


def instructions(loop: Helper, window: Window) -> str:
    """Count the floating-point instructions in a loop's x86 assembly, by kind and register."""
    signature = numba.typeof((1, window)).types
    compiler = compiler_of(loop.function)
    compiler.compile(signature)
    assembly = compiler.inspect_asm(signature)
    found = re.findall(
        r"\tv?(fn?m(?:add|sub)|mul|add|sub|div|min|max|cmp)\w*([ps])s\t.*([xyz]mm)", assembly
    )
    counts = Counter(f"{kind}{form}s {register}" for kind, form, register in found)
    return ", ".join(f"{count} {name}" for name, count in counts.most_common())


def main() -> None:
    """Print the table for windows of four sizes, and the instructions of the two loops."""
    product = nanoseconds(multiply, 10**6, aligned(2 * WIDTH)) / 8
    division = nanoseconds(divide, 10**6, aligned(2 * WIDTH)) / 4
    print(f"One vector multiply-add: {product:.2f} ns; one vector division: {division:.2f} ns")
    print(
        "| Window | Tiles, kB | Update, ns a tile | Arithmetic limit | Memory limit | Share |",
        end="",
    )
    print(" Scoring, ns a tile | Arithmetic limit | Share |\n" + "|---" * 9 + "|")
    rng = np.random.default_rng(1)
    _, problem, layout = engine(trial_named("prep-2000"), rng)
    state = State(problem)
    state.reset(layout)
    for size in (48, 120, 400, 1024):
        plots = rng.permutation(len(layout))[:size]
        window = WindowBuffer(problem, size).fill(state, state.views(layout, plots), plots, 1.0)
        tiles = window.tiles.nbytes // TILE_BYTES
        times = 10**6 // tiles
        memory = nanoseconds(stream, times, aligned(window.tiles.size)) / tiles * 8 / 9
        updating = nanoseconds(update, times, window) / tiles
        scoring = nanoseconds(score, times, window) / tiles
        arithmetic = UPDATE_PRODUCTS * product
        ranking = max(division, SCORING_OPERATIONS * product / 2)
        print(
            f"| {size} | {window.tiles.nbytes // 1000:,} | {updating:.1f} | {arithmetic:.1f} "
            f"| {memory:.1f} | {max(arithmetic, memory) / updating:.0%} "
            f"| {scoring:.1f} | {ranking:.1f} | {ranking / scoring:.0%} |"
        )
    print(f"Update: {instructions(update, window)}\nScoring: {instructions(score, window)}")


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
