"""The inner loops of the search, which Numba compiles.

Python calls the functions marked `@kernel`. Only compiled code calls those marked `@helper` or
`@seldom`. They all take only numbers, arrays and named tuples of these. They allocate no memory,
and they release the interpreter lock, so several threads can run them at once.

Start with `tiles.py` (the data), and then read `update.py`, `sweep.py` and `walk.py`.

Sizes
-----
n   the number of plots in the field
v   the number of entries (treatments)
m   the number of plots in a window

Matrices, with their shapes
---------------------------
X   [n, v]    X[plot, entry] is 1 if the entry is on that plot, and otherwise 0
V   [n, n]    the covariance of the plots' errors
P   [n, n]    the precision: V^-1, adjusted for the mean, the fixed blocks and the trends
C   [v, v]    the information matrix X'PX, plus a prior if the entries are random
M   [v, v]    C^-1, the variance matrix of the entries' estimates
L   [v, v]    the weights of the comparisons, such that the criterion A is trace(L M)
G   [2m, 2m]  [[M, M X'P], [P X M, P X M X'P - P]], for a window's packets and then its plots
H   [2m, 2m]  [M; P X M] L [M; P X M]', for the same rows and columns

A prime (') means the transpose. In a comment, `[a, b]` gives the axes of an array, and
`[a] -> b` says that the array holds an index of b for each a.

One swap
--------
Swapping the entries on plots i and j adds d e' to X, where d = (plot i) - (plot j) and
e = (packet j) - (packet i) are differences of unit vectors. Then

    ratio       = det C_new / det C = (1 + e'Gd)^2 - e'Ge d'Gd
    change in A = (d'Gd e'He - 2 (1 + e'Gd) e'Hd + e'Ge d'Hd) / ratio

The code names these quadratic forms as they are written: `eGe`, `eGd`, `dGd`, `eHe`, `eHd`, `dHd`.

Terms
-----
layout     An array [n] that gives the entry on each plot.
loss       What the search minimises: A, or for the criterion D, -log det C.
energy     A change in the loss, scaled so that 1 is about the share of one independent comparison.
           Temperatures, penalties and tolerances are in the same units.
window     The m plots whose entries a walk may swap, with their G and H.
packet     The seed on one plot of a window. Packet i is the entry that is on plot i at present.
walk       A series of swaps within one window. Each swap is a *step*.
sweep      One pass over all the pairs of plots in a window, which scores every possible swap.
model      One covariance. A robust trial is scored under several models.
layer      One matrix C, with its G and H. A model has one layer, or two for D on some contrasts.
violation  One breach of a rule, such as one plot too many of an entry in a block.
lanes      Sixteen single-precision numbers that the processor handles as one vector.

`load` and `store` read and write sixteen lanes, and `splat` copies a number into all sixteen.
`peek` and `poke` read and write one number by its flat index. See `_machine/lanes.py`.
"""
