"""Score swaps by a smooth substitute for MV: a sum of high powers of the comparisons' variances."""

from designopt._algebra.arrays import Ints, Singles
from designopt._machine.compiler import kernel
from designopt._machine.lanes import WIDTH, load, splat, store, where

# A variance, as a share of the largest, is clipped to this range, so that its power stays within
# single precision. A smaller share adds nothing to the sum, and a larger one rules the swap out.
_MIN_SHARE = 0.6
_MAX_SHARE = 1.6


@kernel
def add_powers(
    shares_before: Singles,
    first_rows: Ints,
    second_rows: Ints,
    left: Singles,
    right: Singles,
    row_size: int,
    squarings: int,
    sums: Singles,
) -> None:
    """For each swap, add up a high power of the variances that the comparisons would then have.

    For swap s and comparison k, with a = first_rows[k] and b = second_rows[k], it computes

        fall     = (left[a, :, s] - left[b, :, s])' (right[a, :, s] - right[b, :, s])
        sums[s] += (shares_before[k] - fall) ^ (2 ^ squarings)

    shares_before  [comparison]         its variance at present, divided by the largest variance
    first_rows     [comparison] -> row  a comparison is the difference between two rows
    second_rows    [comparison] -> row
    left, right    [row, column, swap]  flattened: the two factors of each swap's low-rank update
    row_size                            the number of columns times the length of `sums`
    sums           [swap]               changed in place; its length is a multiple of sixteen
    """
    lowest = splat(_MIN_SHARE)
    highest = splat(_MAX_SHARE)
    for comparison in range(shares_before.size):
        first = first_rows[comparison] * row_size
        second = second_rows[comparison] * row_size
        for swap in range(0, sums.size, WIDTH):
            share = splat(shares_before[comparison])
            for column in range(swap, row_size, sums.size):
                left_difference = load(left, first + column) - load(left, second + column)
                right_difference = load(right, first + column) - load(right, second + column)
                share = share - left_difference * right_difference
            share = where(lowest < share, where(share < highest, share, highest), lowest)
            for _ in range(squarings):
                share = share * share
            store(sums, swap, load(sums, swap) + share)
