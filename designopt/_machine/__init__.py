"""What depends on the computer: cores, threads, BLAS, and compiled code."""
