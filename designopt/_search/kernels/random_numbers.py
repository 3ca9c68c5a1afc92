"""Draw random numbers inside kernels, from a state that a NumPy generator seeds."""

from math import log

import numpy as np
from numpy.typing import NDArray

from designopt._machine.helpers import helper

RandomState = NDArray[np.uint64]  # [1]: every draw changes it in place


def random_state_from(rng: np.random.Generator) -> RandomState:
    """Return a new state for the kernels' generator, seeded from `rng`."""
    return rng.integers(1 << 64, size=1, dtype=np.uint64)


@helper
def random_below(random_state: RandomState, limit: int) -> int:
    """Return a random integer from 0 to `limit` - 1, by Steele, Lea and Flood's SplitMix64."""
    random_state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = random_state[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (np.int64(bits >> np.uint64(33)) * limit) >> 31  # type: ignore[return-value]


@helper
def allowed_rise(random_state: RandomState, temperature: float) -> float:
    """Return -temperature * log(u), for a random u that is uniform between 0 and 1.

    The Metropolis rule accepts a move if its change in energy is below this number.
    """
    return -temperature * log((1 + random_below(random_state, 1 << 30)) / (1 << 30))
