"""Make field plans for plant breeding and agronomy, and analyse their harvests.

Describe a trial with `make_trial`, with a function of `designs`, or with `Trial`. Then `generate`
finds which treatment to sow in which plot, `export` writes the field book, and `fit` analyses the
harvest.

The names in ``__all__`` are public, and so is ``__version__``, the version as a string. Modules
whose names begin with an underscore are private.

Examples
--------
>>> import designopt as do
>>> trial = do.make_trial(6, reps=3, rows=3, cols=6, design="rcbd")
>>> result = do.generate(trial, seed=1)
>>> len(result.plan)
18
"""

import lazy_loader as _lazy_loader

from designopt._version import VERSION as _VERSION

__version__ = _VERSION

# Each name is imported when first used, which keeps NumPy and Numba out of the command's help.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)
