"""The slide method of Mitscherlich and of von Boguslawski, as a baseline to compare with REML."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from designopt._mixed_model.results import Mean
from designopt._observations.data import Data, as_data, error_in
from designopt._observations.long_form import of_trait
from designopt._observations.sample import Sample


def slide(data: Data, response: str, treatment: str) -> list[Mean]:
    """Estimate treatment means by the slide method, which removes a smooth trend in the soil.

    This is Mitscherlich's method for a single row of plots, and von Boguslawski's method for two
    dimensions. It is meant for systematic plans, and serves as a baseline to compare with `fit`.
    The method gives no standard errors and no tests.

    Parameters
    ----------
    data : Data, data frame or dict of columns
        The observations, with the columns ``row`` and ``col``.
    response : str
        The name of the trait to analyse.
    treatment : str
        The column of the treatments.

    Returns
    -------
    list of Mean
        One record for each treatment, with its name in ``treatment`` and its adjusted mean in
        ``mean``. The ``standard_error`` is None.

    Raises
    ------
    InputError
        If the plots have no rows and columns, or if no rectangle of plots holds every treatment
        exactly once.

    See Also
    --------
    fit : The analysis by REML, with standard errors and tests.

    Notes
    -----
    A sliding block is a rectangle of plots that holds every treatment exactly once. Sliding blocks
    may overlap. Only one shape of rectangle is used: the shape that gives the most blocks. The
    estimate for treatment ``i`` is ``grand mean + average over blocks b of (y[i, b] - mean of block
    b)``.

    Examples
    --------
    The soil improves along this row of six plots, and so the plain means would favour B.

    >>> import designopt as do
    >>> data = {
    ...     "row": [1, 1, 1, 1, 1, 1],
    ...     "col": [1, 2, 3, 4, 5, 6],
    ...     "variety": ["A", "B", "A", "B", "A", "B"],
    ...     "yield": [10, 11, 12, 13, 14, 15],
    ... }
    >>> [(mean.treatment, round(mean.mean, 2)) for mean in do.slide(data, "yield", "variety")]
    [('A', 12.4), ('B', 12.6)]
    """
    sample = Sample.of(
        of_trait(as_data(data), response), response, (1, 1), (4, 100_000), "the slide method"
    )
    codes, names = sample.factor(treatment)
    if sample.places is None or np.prod(np.ptp(sample.places, axis=0) + 1.0) * len(names) > 1e8:
        raise error_in(
            data, "the slide method needs plots placed by row and col, without wide gaps"
        )
    places = sample.places - sample.places.min(axis=0)
    treatment_count = len(names)
    # A map of the field, with the number of the observation at each place, or -1 if there is none.
    observation = np.full(places.max(axis=0) + 1, -1)
    observation[tuple(places.T)] = np.arange(len(sample))
    # The observations of each sliding block, with the shape (blocks, treatments).
    sliding_blocks = np.empty((0, treatment_count), np.int64)
    for rows in range(1, min(treatment_count, len(observation)) + 1):
        cols, remainder = divmod(treatment_count, rows)
        if remainder or cols > len(observation.T):
            continue
        windows = sliding_window_view(observation, (rows, cols)).reshape(-1, treatment_count)
        all_observed = (windows >= 0).all(axis=1)
        each_once = (np.sort(codes[windows]) == np.arange(treatment_count)).all(axis=1)
        complete = all_observed & each_once
        if complete.sum() > len(sliding_blocks):
            sliding_blocks = windows[complete]
    if not len(sliding_blocks):
        raise error_in(data, "no rectangle of plots holds every treatment once", "use REML instead")
    values = sample.values[sliding_blocks]
    deviations = values - values.mean(axis=1, keepdims=True)
    effects = np.bincount(codes[sliding_blocks].ravel(), deviations.ravel()) / len(sliding_blocks)
    return [
        Mean(name, float(sample.values.mean() + effect), None)
        for name, effect in zip(names, effects, strict=True)
    ]
