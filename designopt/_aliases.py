"""Aliases for multi-site trials. `read_trial`, `generate` and `evaluate` take any trial."""

from designopt._files.storage import PathLike
from designopt._files.trials.reader import read_trial
from designopt._messages import InputError
from designopt._planning.evaluation import evaluate
from designopt._planning.generation import generate
from designopt._trial.trial import MultiSite

generate_sites = generate
evaluate_sites = evaluate


def read_sites(path: PathLike) -> MultiSite:
    """Read the trial file of a multi-site trial.

    This is `read_trial` with one more check: the file must have a ``[sites]`` table.

    Parameters
    ----------
    path : str or path-like
        The trial file, in TOML.

    Returns
    -------
    MultiSite
        The trial that the file describes.

    Raises
    ------
    InputError
        If the file cannot be read, is not a valid trial file, or describes only one site.

    See Also
    --------
    read_trial : Read a trial at any number of sites.

    Examples
    --------
    >>> import designopt as do
    >>> trial = do.make_trial(4, reps=2, cols=4, design="rcbd", sites=["North", "South"])
    >>> do.write_trial(trial, "series.toml")
    >>> list(do.read_sites("series.toml").sites)
    ['North', 'South']
    """
    trial = read_trial(path)
    if not isinstance(trial, MultiSite):
        raise InputError(f"{path} has no [sites]", "use read_trial")
    return trial
