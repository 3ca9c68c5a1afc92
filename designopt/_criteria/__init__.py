"""The optimality criteria of a plan, computed from scratch in double precision.

The search uses faster updates of these figures, and is tested against this package. The model, with
its matrices X, W and V, is that of `designopt._model`.

Symbols, for n plots and v entries (a prime means the transpose):

    layout  (n,)       the number of the entry on each plot; it stands for X
    P       (n, n)     V^-1 - V^-1 W (W'V^-1 W)^-1 W'V^-1, which is the same for every layout
    C       (v, v)     the information matrix X'P X, plus G^-1 if the entries are random
    G       (v, v)     the covariance of random entries, including their variance
    M       (v, v)     the variance of the estimates: an inverse of C
    K       (rows, v)  the comparisons of interest, one in each row
    L       (v, v)     K'K / rows

The criteria, for all of which lower is better:

    A   trace(L M), which is the mean variance of a comparison
    D   rank(L) times the geometric mean of the non-zero eigenvalues of L M
    E   rank(L) times the largest eigenvalue of L M
    MV  the largest variance of a single comparison

Start with `scorer`, which gives A and D. `set_up` chooses the scorer for a trial.

    precision, grid_precision  P
    comparisons, relatives     L, and a factor of G
    measures                   E, MV and a user's own criterion
    regression                 the scorer for a response formula
    plain_means, misspecified  the errors of plain means, and under a wrong covariance
    bounds, lower_bound        values that no plan can beat
    summaries, strata          a plan's standard errors, neighbours and ANOVA table
    alignment                  finds treatments that follow a slope or a pattern in the field
"""
