"""Call LAPACK on a matrix in place, without blocking other threads.

SciPy's Python wrappers hold the global interpreter lock (GIL), which would stall the other restarts
of a search and delay Ctrl-C. SciPy's entry points for Cython can be called without the lock, but
Python reaches them only through a private table. The signature of each entry point is therefore
checked, and SciPy's public wrapper is used if the signature is not as expected.
"""

import ctypes
import re
from collections.abc import Callable
from functools import cache, partial
from importlib import import_module

from designopt._algebra.arrays import Floats

_EXPECTED_SIGNATURE = re.compile(rb"void \(char \*, int \*, \w+ \*, int \*, int \*\)")


def in_place(routine: str, matrix: Floats) -> bool:
    """Apply a LAPACK routine to the upper triangle of a C-contiguous matrix. Return its success.

    The routine is "potrf" (the Cholesky factor) or "potri" (the inverse from that factor).
    """
    name = {"d": "d", "f": "s"}[matrix.dtype.char] + routine
    return (_without_the_lock(name) or partial(_through_the_wrapper, name))(matrix) == 0


def _through_the_wrapper(name: str, matrix: Floats) -> int:
    """Call the routine through SciPy's public wrapper, and return LAPACK's status code."""
    wrapper = getattr(import_module("scipy.linalg.lapack"), name)
    result, status = wrapper(matrix.T, lower=True, **({"clean": False} if "trf" in name else {}))
    matrix.T[...] = result
    return int(status)


@cache
def _without_the_lock(name: str) -> Callable[[Floats], int] | None:
    """Return a function that calls the routine without the lock, or None if that is unsafe."""
    signature_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    address_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    try:
        capsule = vars(import_module("scipy.linalg.cython_lapack"))["__pyx_capi__"][name]
        signature = signature_of(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
        address = address_of(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature)
    except (ImportError, KeyError, ValueError):
        return None
    if not _EXPECTED_SIGNATURE.fullmatch(signature):  # for example, a LAPACK with 64-bit integers
        return None
    int_pointer = ctypes.POINTER(ctypes.c_int)
    routine = ctypes.CFUNCTYPE(
        None, ctypes.c_char_p, int_pointer, ctypes.c_void_p, int_pointer, int_pointer
    )(address)

    def call(matrix: Floats) -> int:
        size = ctypes.c_int(len(matrix))
        status = ctypes.c_int()
        routine(b"L", size, matrix.ctypes.data, size, status)
        return status.value

    return call
