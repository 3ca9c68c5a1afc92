"""The linear mixed model of a trial, and the only code that builds its matrices.

Planning, the bounds, the warnings, `fit`, `power` and the page all use this model:

    y = X tau + W theta + e,   Var(e) = V = R + sum over random factors of variance * Z G Z'

Symbols, for n observations and v treatments (a prime means the transpose):

    y  (n,)              the observations
    X  (n, v)            says which treatment each observation has; tau holds their effects
    W  (n, any)          the mean, the fixed blocks and the trends: the "nuisance" effects theta
    R  (n, n)            the covariance of the errors: spatial terms plus the nugget
    Z  (n, levels)       says which level of one random factor each observation has
    G  (levels, levels)  the relationships between those levels; usually the identity

The nugget is the variance of the independent plot-to-plot noise. A lag is the displacement from one
plot to another. A factor is stored as "codes": an integer array of shape (n,) that holds the level
of each observation.

Read the files in this order:

    effects.py          `Effects`: the treatments, blocks and trends of each observation
    columns.py          turns factors and trends into columns
    design.py           `Design`: the fixed columns of X and W together, as REML uses them
    variance.py         `VarianceModel`: V, and its derivative in each parameter
    separations.py      the lags between observations, and the matrices that depend on them
    planned.py          builds all of these from a trial
    treatment_terms.py  the main effects and interactions of a factorial
    chosen_terms.py     a factorial with only some of its terms
"""
