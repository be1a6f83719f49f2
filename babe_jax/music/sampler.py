"""The fast sampler of a prior that takes noise of any colour.

A recording y = H·x + n is a point on that prior's own path: z = y / H under σ = n / H. So there is no data step that
could blow up. What survived the filter is recovered as far as it stands above σ, and the rest is generated.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax.typing import ArrayLike
from jaxtyping import Array, Float

from babe_jax.dsp import lowpass
from babe_jax.dsp.shapes import Audio
from babe_jax.music.estimator import reading as damage
from babe_jax.music.estimator.file import Estimator
from babe_jax.music.grid import BINS, WINDOW, Map, Parts
from babe_jax.music.network import UNHEARD, Posterior
from babe_jax.networks.base import PRECISIONS
from babe_jax.networks.features import analyse, power, synthesise
from babe_jax.paper.edm import NetworkDenoiser
from babe_jax.recording.result import Sample

Curve = Float[Array, " bin"]
ColouredDenoiser = Callable[[Parts, Map], Posterior]

MOST_STEPS = 8
FIRST_CEILING, LAST_CEILING = 0.3, 1e-5
"""The noise's largest variance after the first step and before the last, relative to the music's."""
PROJECTIONS = 3
SOFTENING = 0.3
"""Unheard power is mostly under its mean, so even magnitudes at that mean are too loud. Focus takes this share off."""
_LEAST_RESPONSE = 1e-6
_SPILL_BINS = 24
_LOBE_BINS, _STEEPEST_DB = 3, 18.0


class Observation(NamedTuple):
    """audio = response·clean + Gaussian noise, except where the music is `missing`."""

    audio: Audio
    response: Curve
    noise: Map
    """Its power."""
    missing: Map
    """1 or 0."""


class Drawn(NamedTuple):
    audio: Audio
    highs: Audio
    """What the filter and the holes took, to add to the observation."""


def default_steps(focus: float) -> int:
    """Each further step lets chance decide more, so the likeliest highs take only one."""
    return 1 + round((1 - focus) * (MOST_STEPS - 1))


def ancestral(
    denoiser: ColouredDenoiser, noisy: Parts, variance: Map, white: Parts, steps: int
) -> tuple[Posterior, Posterior]:
    """Lower the noise under a falling ceiling. Returns the last posterior and the first."""
    first = denoiser(noisy, variance)
    if steps == 1:
        return first, first
    ceilings = jnp.geomspace(FIRST_CEILING, LAST_CEILING, steps + 1)[1:-1]

    def step(index: jax.Array, carry: tuple[Parts, Map, Posterior]) -> tuple[Parts, Map, Posterior]:
        noisy, variance, posterior = carry
        lower = jnp.minimum(variance, ceilings[index])
        share = lower / variance
        # Other bins of the same noise, which blocks that overlap and channels that are alike then still share.
        fresh = jnp.roll(white, 52 * (index + 1), 2)
        spread = jnp.sqrt((1 - share) ** 2 * posterior.variance + (1 - share) * lower)
        noisy = posterior.mean + share * (noisy - posterior.mean) + spread * fresh
        return noisy, lower, denoiser(noisy, lower)

    *_, last = jax.lax.fori_loop(0, steps - 1, step, (noisy, variance, first))
    return last, first


def draw(posterior: Posterior, white: Parts, focus: float, length: int) -> Parts:
    """A sample whose magnitudes are moved towards the expected ones, by Griffin and Lim's projections.

    These also give each expected partial a phase that holds from frame to frame, and keep an attack sharp.
    """
    mean, variance, gain = posterior
    parts = mean + (1 - focus * gain) * jnp.sqrt(variance) * white
    if not focus:
        return parts
    expected = power(mean) + (1 - SOFTENING * focus * (1 - gain)) * variance

    def project(_: jax.Array, parts: Parts) -> Parts:
        parts = analyse(synthesise(parts, length), WINDOW)
        ratio = expected / (power(parts) + 1e-3 * variance + 1e-20)
        return parts * (jnp.sqrt(ratio) if focus == 1 else ratio ** (focus / 2))

    return jax.lax.fori_loop(0, PROJECTIONS, project, parts)


def extend(
    denoiser: NetworkDenoiser, observation: Observation, white: Audio, steps: int, focus: float, worn: ArrayLike = 0
) -> Drawn:
    """`worn` is 1 if the caller removes the estimated noise, and 0 if the highs must cancel what they replace."""
    network, length = denoiser.network, len(white)

    def posterior(noisy: Parts, variance: Map) -> Any:
        with jax.default_matmul_precision(PRECISIONS[network.precision]):
            return network.apply({"params": denoiser.weights}, noisy, variance, method="posterior")

    scale, response = network.sigma_data, jnp.maximum(observation.response, _LEAST_RESPONSE)
    observed, noise = analyse(observation.audio / scale, WINDOW), analyse(white, WINDOW)
    missing = jnp.maximum(observation.missing, (observation.response < _LEAST_RESPONSE) | _too_steep(response))
    variance = jnp.where(missing > 0, UNHEARD, jnp.clip(observation.noise / (scale * response) ** 2, 1e-12, UNHEARD))
    heard = variance < UNHEARD
    last, first = ancestral(posterior, heard * observed / response, variance, noise, steps)
    restored = draw(last, noise, focus, length)
    cleaned = jnp.where(heard, response * first.mean, (1 - worn) * observed)
    # What is already right stays untouched.
    lacking = jnp.maximum(missing, jnp.minimum(4 * jnp.abs(1 - response), 1))
    return Drawn(*(scale * synthesise(each, length) for each in (restored, lacking * (restored - cleaned))))


def _too_steep(response: Curve) -> jax.Array:
    """On a cliff, a bin holds mostly what leaks from its neighbours, and would ring if divided by the response."""
    padded = jnp.pad(response, _LOBE_BINS, "edge")
    near = jnp.stack([padded[shift : shift + len(response)] for shift in range(2 * _LOBE_BINS + 1)])
    return (near.max(0) > 10 ** (_STEEPEST_DB / 20) * near.min(0)) & (response < 0.7)


def spill(audio: Audio, response: Curve) -> Map:
    """What sounds just above the music's end is junk, such as an edit's click, and it lies under the slope too."""
    gone = response < _LEAST_RESPONSE
    above = gone & (jnp.cumsum(gone) <= _SPILL_BINS)
    return jnp.outer(power(analyse(audio, WINDOW)) @ (above / (above.sum() + 1e-9)), response < 0.5)


def on_bins(curve: jax.Array) -> Curve:
    """From an even grid that ends at Nyquist."""
    return lowpass.regrid(curve, BINS + 1)[:BINS]


@functools.partial(jax.jit, static_argnames=("steps", "focus", "breakpoints"))
def sample(
    denoiser: NetworkDenoiser,
    estimator: Estimator,
    y: Audio,
    response: jax.Array | None,
    noise: jax.Array | None,
    white: Audio,
    steps: int,
    focus: float,
    breakpoints: int,
) -> Sample:
    """The estimator gives each of `response` and `noise` that is None. Noise that it finds is not removed."""
    local = damage.local(estimator, y)
    missing = (local.holes > 0.5).astype(jnp.float32)
    if response is None:
        reading = damage.lasting(estimator, y)
        response = damage.response_of(reading)
        missing = jnp.maximum(missing, damage.beyond_music(reading.dead, jnp)) * (damage.lacks_highs(reading, jnp) > 0)
    if noise is None:
        audio = y + extend(denoiser, Observation(y, on_bins(response), local.noise, missing), white, steps, focus).highs
    else:
        given = Observation(y, on_bins(response), on_bins(noise) ** 2 + 0 * missing, 0 * missing)
        audio = extend(denoiser, given, white, steps, focus).audio
    points = lowpass.approximate(response, denoiser.network.sample_rate, breakpoints)
    return Sample(audio, points, response, jnp.broadcast_to(points, (steps, *points.shape)))
