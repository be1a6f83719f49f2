"""What the samplers return."""

from typing import NamedTuple

import flax.struct
import jax
from jaxtyping import Float, PyTree


class Trajectory(NamedTuple):
    """The first evaluation of each step of the paper's sampler."""

    sigma: Float[jax.Array, " steps"]
    """The noise level after the step's churn."""
    noisy: Float[jax.Array, "steps time"]
    """The denoiser's input, at that level."""
    denoised: Float[jax.Array, "steps time"]
    """The prior's estimate of the clean audio, before any guidance."""
    cost: Float[jax.Array, " steps"]
    """The cost of the filter or the degradation, after it was fitted to that estimate."""


@flax.struct.dataclass
class Sample:
    """What `sample` returns: a pytree."""

    audio: Float[jax.Array, " time"]
    lowpass: Float[jax.Array, "2 breakpoints"] | None
    """Frequencies in Hz, and the slope from each in dB per octave. None with `degradation=`.

    Unless the paper's fit made it, it only approximates `response`.
    """
    response: Float[jax.Array, " bins"] | None
    """The filter's magnitudes in 2049 bins from 0 Hz to Nyquist. None for a degradation that has no response."""
    trace: PyTree[Float[jax.Array, "steps ..."]]
    """`lowpass`, or else `parameters`, after each step's first evaluation."""
    parameters: PyTree[Float[jax.Array, "..."]] = None
    """The fitted parameters of `degradation=`."""
    trajectory: Trajectory | None = None
    """Only with `trajectory=True`."""


class FilterEstimate(NamedTuple):
    """What `estimate_filter` returns. `sample` takes the last two under the same names."""

    hz: Float[jax.Array, " bins"]
    """An even grid from 0 Hz to Nyquist."""
    response: Float[jax.Array, " bins"]
    """The filter's magnitudes; all 1 if the recording seems to have its full band."""
    noise: Float[jax.Array, " bins"]
    """The noise that the sampler should replace, as the RMS of white noise of the same density."""
