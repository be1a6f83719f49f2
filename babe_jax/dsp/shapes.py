"""Array types that carry their shapes. The tests check them at each call; see tests/conftest.py."""

from typing import TYPE_CHECKING

import jax
import numpy as np
from jaxtyping import Float

if TYPE_CHECKING:
    Array = jax.Array
else:
    Array = jax.Array | np.ndarray  # JAX takes NumPy's arrays wherever it takes its own.

Audio = Float[Array, "time"]
Scalar = Float[Array, ""] | float
Sigmas = Float[Array, "levels"]
"""Noise levels that fall, and end with 0."""
Curve = Float[Array, "_"]
"""Values on an even grid of any size from 0 Hz to Nyquist."""
Breakpoints = Float[Array, "2 count"]
"""Rising frequencies in Hz, and the slope from each in dB per octave."""
