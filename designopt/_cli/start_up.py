"""Shorten the start of a search. This is for a process of our own, and not for the library."""

import sys
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path


def load_lapack_alone() -> None:
    """Load SciPy's BLAS and LAPACK without the rest of scipy.linalg.

    The search and Numba need only these two, and the rest is a fifth of the whole start-up. Where
    they cannot be loaded alone, the usual import takes over.
    """
    import scipy

    folder = [str(Path(scipy.__file__).with_name("linalg"))]
    for name in ("scipy.linalg.cython_blas", "scipy.linalg.cython_lapack"):
        spec = PathFinder.find_spec(name, folder)
        if spec is None or spec.loader is None or "scipy.linalg" in sys.modules:
            return
        try:
            spec.loader.exec_module(module := module_from_spec(spec))
        except ImportError:
            return
        sys.modules[name] = module
