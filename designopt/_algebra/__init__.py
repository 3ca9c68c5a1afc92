"""Array types and linear algebra. Nothing in this package knows about trials.

    arrays.py       the array types, `bands`, and the grouping of items into classes
    matrices.py     the inversion of symmetric matrices in place, and orthonormal bases
    lapack.py       calls LAPACK without blocking other threads
    kronecker.py    matrices over a grid that are a product of a row part and a column part
    eigenvalues.py  the largest eigenvalue of a product, for the E criterion
    assignment.py   upper bounds for assignment problems, for the lower bound of a criterion

A prime means the transpose, as in X'. A "band" is a slice of consecutive rows or columns. Large
matrices are processed one band at a time, so that no second copy of them is needed.
"""
