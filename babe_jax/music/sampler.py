"""The fast sampler of a prior that takes noise of any colour.

A recording y = H·x + n is a point on that prior's own path: z = y / H under σ = n / H. So there is no data step that
could diverge. What survived the filter is recovered as far as it stands above σ, and the rest is generated.
"""

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import flax.struct
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from babe_jax.dsp import lowpass
from babe_jax.dsp.shapes import Audio, Curve
from babe_jax.dsp.spectrogram import Parts, analyse, power, smooth, synthesise
from babe_jax.music import coloured
from babe_jax.music.coloured import UNKNOWN, Posterior
from babe_jax.music.estimator import reading
from babe_jax.music.estimator.file import Estimator
from babe_jax.music.grid import BINS, WINDOW, Bins, Map
from babe_jax.networks.base import Network
from babe_jax.result import Sample

ColouredDenoiser = Callable[[Parts, Map], Posterior]

MOST_STEPS = 8
FIRST_CEILING, LAST_CEILING = 0.3, 1e-5
"""The noise's largest variance after the first step and before the last, relative to the music's.

With two steps there is one ceiling, halfway between these on a logarithmic scale.
"""
PROJECTIONS = 3
_LEAST_RESPONSE = 1e-6
_LOBE_BINS, _STEEPEST_DB = 3, 18.0


@flax.struct.dataclass
class Models:
    """All that the sampler computes with. A pytree."""

    weights: Any
    estimator: Estimator
    network: Network = flax.struct.field(pytree_node=False)
    focus: float = flax.struct.field(pytree_node=False)

    def posterior(self, noisy: Parts, variance: Map) -> Posterior:
        return coloured.posterior(self.network, self.weights, noisy, variance)


class Damage(NamedTuple):
    """y = lowpass·tone·clean + Gaussian noise, except where the music is `missing`. Each broadcasts to a `Map`."""

    lowpass: Any
    tone: ArrayLike
    """Magnitudes of any other gain that is to be undone: a horn's colour, or dips in level."""
    noise: ArrayLike
    """Its power."""
    missing: ArrayLike


class Estimate(NamedTuple):
    """Spectrograms on the scale of y."""

    observed: Parts
    known: Map
    """True where the observation was given to the prior."""
    mean: Parts
    """The expected clean audio."""
    drawn: Parts
    """A sample of it."""


def default_steps(focus: float) -> int:
    """Each further step lets chance decide more, so the likeliest highs take only one."""
    return 1 + round((1 - focus) * (MOST_STEPS - 1))


def ceilings(steps: int) -> np.ndarray:
    """One between each two steps."""
    if steps == 2:
        return np.sqrt(np.asarray([FIRST_CEILING * LAST_CEILING], np.float32))
    return np.geomspace(FIRST_CEILING, LAST_CEILING, steps - 1, dtype=np.float32)


def ancestral(
    denoiser: ColouredDenoiser, noisy: Parts, variance: Map, white: Parts, steps: int
) -> tuple[Posterior, Posterior]:
    """Lower the noise under a falling ceiling. Returns the last posterior and the first."""
    first = denoiser(noisy, variance)
    if steps == 1:
        return first, first

    def step(index: jax.Array, carry: tuple[Parts, Map, Posterior]) -> tuple[Parts, Map, Posterior]:
        noisy, variance, posterior = carry
        lower = jnp.minimum(variance, jnp.asarray(ceilings(steps))[index])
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
    expected = posterior.power

    def project(_: jax.Array, parts: Parts) -> Parts:
        parts = analyse(synthesise(parts, length), WINDOW)
        ratio = expected / (power(parts) + 1e-3 * variance + 1e-20)
        return parts * (jnp.sqrt(ratio) if focus == 1 else ratio ** (focus / 2))

    return jax.lax.fori_loop(0, PROJECTIONS, project, parts)


def undo(observed: Parts, damage: Damage, scale: float) -> tuple[Parts, Map]:
    """z and σ², in units of `scale`."""
    response = jnp.maximum(damage.lowpass, _LEAST_RESPONSE)
    missing = (damage.lowpass < _LEAST_RESPONSE) | too_steep(response) | damage.missing
    response *= scale * damage.tone
    variance = jnp.where(missing, UNKNOWN, jnp.clip(damage.noise / response**2, 1e-12, UNKNOWN))
    variance = jnp.broadcast_to(variance, observed.shape[1:])
    return (variance < UNKNOWN) * observed / response, variance


def too_steep(response: Bins | np.ndarray) -> jax.Array:
    """On a cliff, a bin holds mostly what leaks from its neighbours, and would ring if divided by the response."""
    padded = jnp.pad(response, _LOBE_BINS, "edge")
    near = jnp.stack([padded[shift : shift + len(response)] for shift in range(2 * _LOBE_BINS + 1)])
    return (near.max(0) > 10 ** (_STEEPEST_DB / 20) * near.min(0)) & (response < 0.7)


def estimate(models: Models, y: Audio, damage: Damage, white: Audio, steps: int) -> Estimate:
    scale, observed, noise = models.network.sigma_data, analyse(y, WINDOW), analyse(white, WINDOW)
    noisy, variance = undo(observed, damage, scale)
    last, first = ancestral(models.posterior, noisy, variance, noise, steps)
    return Estimate(observed, variance < UNKNOWN, scale * first.mean, scale * draw(last, noise, models.focus, len(y)))


def changes(found: Estimate, damage: Damage, removed: ArrayLike) -> tuple[Parts, Parts, Parts]:
    """The noise to subtract, the correction of the tone to add, and the generated sound to add.

    `removed` is 1 at the frequencies whose noise is to go. At the others, the passband is left as it is, and the
    generated sound cancels what it replaces.
    """
    observed, known, mean, drawn = found
    # Outside the band that the prior was given, whatever stands well above the noise is kept as it is.
    clear = jnp.clip(1 - 3 * damage.noise / (smooth(smooth(power(observed), 5, 0), 3, 1) + 1e-30), 0, 1)
    music = jnp.where(known, damage.lowpass * damage.tone * mean, (1 - removed * (1 - clear)) * observed)
    tone = known * damage.lowpass * (1 - damage.tone) * mean
    lacking = jnp.maximum(jnp.maximum(~known, removed), jnp.minimum(4 * jnp.abs(1 - damage.lowpass), 1))
    return (observed - music) * removed, tone, lacking * (drawn - music - tone)


def on_bins(curve: Curve) -> Bins:
    """From an even grid that ends at Nyquist."""
    return lowpass.regrid(curve, BINS + 1)[:BINS]


def denoise(network: Network, weights: Any, x: Audio, sigma: Map) -> Audio:
    """D(x; σ(t, f)). The rows of `sigma` divide the time evenly, and its columns run from 0 Hz to Nyquist."""
    observed = analyse(x, WINDOW)
    frames, largest = observed.shape[1], 2 * network.sigma_data * UNKNOWN**0.5
    rows = ((np.arange(frames) + 0.5) * (WINDOW // 4) * len(sigma) / len(x)).astype(int).clip(0, len(sigma) - 1)
    sigma = jax.vmap(on_bins)(jnp.minimum(sigma, largest))[rows]
    noisy, variance = undo(observed, Damage(jnp.ones(BINS), 1.0, sigma**2, False), network.sigma_data)
    return network.sigma_data * synthesise(coloured.posterior(network, weights, noisy, variance).mean, len(x))


@functools.partial(jax.jit, static_argnames=("steps", "breakpoints"))
def sample(
    models: Models, y: Audio, response: Curve | None, noise: Curve | None, white: Audio, steps: int, breakpoints: int
) -> Sample:
    """The estimator gives each of `response` and `noise` that is None. Noise that it finds is not removed."""
    summary = reading.summarise(models.estimator, y)
    local = reading.local(models.estimator, y, summary)
    missing = local.holes
    if response is None:
        found = reading.read(models.estimator, summary)
        muffled = reading.lacks_highs(found) > 0
        response = jnp.where(muffled, reading.lowpass_of(found), 1)
        response = lowpass.regrid(jnp.append(response, response[-1]))
        missing = muffled & (missing | (np.arange(BINS) >= reading.music_band(found.absent)[1]))
    if noise is None:
        damage = Damage(on_bins(response), 1.0, local.noise, missing)
        audio = y + synthesise(changes(estimate(models, y, damage, white, steps), damage, 0.0)[2], len(y))
    else:
        damage = Damage(on_bins(response), 1.0, on_bins(noise) ** 2, False)
        audio = synthesise(estimate(models, y, damage, white, steps).drawn, len(y))
    points = lowpass.approximate(response, models.network.sample_rate, breakpoints)
    return Sample(audio, points, response, jnp.broadcast_to(points, (steps, *points.shape)))
