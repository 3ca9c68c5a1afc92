"""The analysis of a harvest by restricted maximum likelihood (REML).

`fitting.fit` is the way in. The model is that of `designopt._model`, with all fixed effects in one
design matrix: y = X b + e and Var(e) = V.

Symbols, for n observations and p fixed coefficients (a prime means the transpose):

    X    (n, p)  the design matrix of all fixed effects
    V    (n, n)  the covariance of the observations
    V_i  (n, n)  the derivative of V in its parameter i. The code calls a derivative a "slope".
    H    (n, p)  the weights of the estimates: H' = (X'V^-1 X)^-1 X'V^-1, and b is H'y
    P    (n, n)  V^-1 (I - X H'), which removes the fixed effects. P y is called `py`.
    x            the variances and parameters, on the scale on which REML searches for them

"Freedom" is the residual degrees of freedom, n - p. The deviance is minus twice the residual
log-likelihood:

    deviance = (n - p) log(2 pi) + log det V + log det(X'V^-1 X) + y'P y

From the call to the model:

    fitting, request          check the arguments, and hold them as a `Request`
    units, readings           find the plots, if a plot has subsamples or repeated readings
    trials                    decides whether the data are one field or a series of trials
    harvest                   one site's observations and effects, with the help of from_trial,
                              from_columns, entries, terms and transforms
    one_stage                 fits each covariance model; simpler drops what the data cannot support
    two_stage                 combines the sites' means, with the model from series_effects

REML for one covariance model (start with `fitted.Fitted.of`):

    likelihood                the deviance and its derivatives
    reml, newton, prior       search for the lowest deviance, with or without a prior
    solution                  P and H for one V, from dense matrices
    solvers                   chooses between that and the faster differences and woodbury (with
                              low_rank)
    classical, inflation      adjust V: to match the ANOVA, or for minimax estimates

From the fitted model to the results:

    targets                   the means (BLUEs) or predictions (BLUPs) to be estimated
    kenward_roger, estimates  their standard errors, degrees of freedom and tests
    predictions, deferred     the same for many random entries, without the matrix of all pairs
    summary, results          build and define `Fit`, with ranking, curves, residuals, description,
                              block_advice, next_trial and finishing

Three files stand apart. `freedom` gives a plan's degrees of freedom before there is a harvest,
`slide` is the slide method, and `progress` reports to a front end.
"""
