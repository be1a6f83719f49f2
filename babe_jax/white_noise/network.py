"""A denoiser that a CPU can train and run: matmuls that steer a time-varying Wiener filter.

Tokens are [frame, place, channel], where a place is a semitone or a band of bins.
"""

import flax.linen as nn
import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.dsp.averages import averager
from babe_jax.dsp.spectrogram import Parts, analyse, power, shift, synthesise
from babe_jax.dsp.stft import pad_axis
from babe_jax.networks import features
from babe_jax.networks.base import Network
from babe_jax.networks.combs import STEPS, combs
from babe_jax.networks.matmul import Linear, product

WINDOW = 2048
HOP = WINDOW // 4
BINS = WINDOW // 2
PITCH_BINS = 640
ZONES = ((0, 512, 16), (512, BINS, 32))
"""First bin, end, and bins to a token."""
NOTES = range(33, 105)
ANALYSIS_GROUPS = ((1,), (2,), (3, 5), (4, 6), (7, 8, 9), (10, 11, 12, 13, 14, 15))
SYNTHESIS_GROUPS = ((1, 2), (3, 4, 5), (6, 7, 8, 9), (10, 11, 12, 13, 14), tuple(range(15, 29)))
SIDE_FLOOR = 1e-4
SIDE_WEIGHT = 0.1


def _relief(log_power: jax.Array, dtype: str) -> jax.Array:
    """How far each of the lowest `PITCH_BINS` stands above its surroundings."""
    log_power = log_power[:, :PITCH_BINS]
    return log_power - product(log_power, averager(PITCH_BINS, -20, 20).T, dtype)


def _log_powers(parts: Parts, neighbours: list[Parts]) -> list[jax.Array]:
    """Log power now, around now, before, after, and of what holds steady."""
    now, steady = power(parts), power(sum(neighbours, parts) / (len(neighbours) + 1))
    spans = (features.average_frames(now, *span) for span in ((-2, 2), (-9, 0), (0, 9)))
    return [jnp.log(each + 0.5) for each in (now, *spans, 2 * steady)]


def _huber(error: jax.Array) -> jax.Array:
    return 2 * (jnp.sqrt(1 + error**2) - 1)


class Mixer(nn.Module):
    """A residual block that mixes over places, then over time and channels."""

    dilation: int
    dtype: str

    @nn.compact
    def __call__(self, tokens: jax.Array, noise: jax.Array) -> jax.Array:
        _, places, width = tokens.shape
        normal = tokens * jax.lax.rsqrt(jnp.mean(tokens**2, -1, keepdims=True) + 1e-3)
        # Each kind of context takes a share of the channels, which halves the matmul below.
        earlier, later, shared = jnp.split(normal, [3 * width // 8, 5 * width // 8], -1)
        across = self.param("across", nn.initializers.normal(0.5 * places**-0.5), (places, places))
        context = [
            normal,
            shift(earlier, -self.dilation, 0),
            shift(later, self.dilation, 0),
            jnp.einsum("pq,tqc->tpc", across, shared),
        ]
        offset = nn.Dense(2 * width, kernel_init=nn.initializers.zeros)(noise)
        hidden = nn.relu(Linear(2 * width, self.dtype)(jnp.concatenate(context, -1)) + offset)
        return tokens + Linear(width, self.dtype, 0.2)(hidden)


class Overview(nn.Module):
    """A residual block that sees whole frames, and the second around them: attacks, loudness and colour."""

    width: int
    dtype: str

    @nn.compact
    def __call__(self, tokens: jax.Array) -> jax.Array:
        frames, places, width = tokens.shape
        summary = nn.relu(Linear(self.width, self.dtype)(tokens[..., : width // 4].reshape(frames, -1)))
        context = [shift(summary, lag, 0) for lag in (-1, 0, 1)]
        context += [features.average_frames(summary, *span) for span in ((-6, 0), (-24, 24))]
        hidden = nn.relu(Linear(self.width, self.dtype)(jnp.concatenate(context, -1)))
        update = Linear(places * (width // 4), self.dtype, 0.1)(hidden).reshape(frames, places, -1)
        return tokens + pad_axis(update, width // 4, width - 2 * (width // 4))


class Partials(nn.Module):
    """From the peaks that stand above the noise to the partials that their notes should have, as `_relief`."""

    width: int
    bin_hz: float
    stretch: float
    dtype: str

    @nn.compact
    def __call__(self, log_power: jax.Array, noise: jax.Array) -> jax.Array:
        frames = len(log_power)
        analysis = combs(NOTES, ANALYSIS_GROUPS, PITCH_BINS, self.bin_hz, self.stretch).reshape(-1, PITCH_BINS)
        analysis = analysis / (analysis.sum(1, keepdims=True) ** 0.5 + 1)
        # Taking the local mean out of the combs is the same as taking it out of the spectrum, and costs nothing.
        analysis = analysis - analysis @ averager(PITCH_BINS, -10, 10)
        salience = product(log_power[:, :PITCH_BINS], analysis.T, self.dtype)
        salience = salience.reshape(frames, len(NOTES), -1)
        edge = 2 * len(ANALYSIS_GROUPS)
        below, above = shift(salience[..., -edge:], -1, 1), shift(salience[..., :edge], 1, 1)
        tokens = Linear(self.width, self.dtype)(jnp.concatenate([below, salience, above], -1) / 2)
        tokens = tokens + self.param("place", nn.initializers.normal(0.2), (len(NOTES), self.width))
        for dilation in (2, 5):
            tokens = Mixer(dilation, self.dtype)(tokens, noise)
        synthesis = combs(NOTES, SYNTHESIS_GROUPS, PITCH_BINS, self.bin_hz, self.stretch).reshape(-1, PITCH_BINS)
        logits = Linear(len(synthesis) // len(NOTES), self.dtype, 0.1)(tokens).reshape(frames, -1)
        # Without this direct path, training can settle on a map of the gaps between the partials instead.
        groups = np.ones((len(ANALYSIS_GROUPS), len(SYNTHESIS_GROUPS)), np.float32)
        summed = jnp.matmul(salience, np.kron(np.eye(STEPS, dtype=np.float32), groups), precision="highest")
        logits += 0.4 * summed.reshape(frames, -1)
        strengths = jnp.exp(logits * jax.lax.rsqrt(1 + (logits / 12) ** 2) - 3)
        expected = product(strengths, synthesis, self.dtype)
        return _relief(jnp.log1p(expected), self.dtype)


class CompactNet(Network):
    """Filters a long-window spectrogram for the partials, then corrects a short-window one for the attacks.

    It also predicts the clean log spectrum, at every noise level. That teaches it what lies under the noise,
    where EDM's loss has almost nothing to say.
    """

    width: int = 64
    pitch_width: int = 48
    dilations: tuple[int, ...] = (1, 2, 4, 8, 1)
    stretch: float = 1.0

    @property
    def any_length(self) -> bool:
        return True

    def __call__(self, scaled: jax.Array, c_noise: jax.Array) -> jax.Array:
        return self._predict(scaled, c_noise)[0]

    def with_side_loss(self, scaled: jax.Array, c_noise: jax.Array, clean: jax.Array) -> tuple[jax.Array, jax.Array]:
        output, log_spectrum, partials = self._predict(scaled, c_noise)
        truth = power(analyse(clean * jnp.exp(-4 * c_noise), WINDOW))
        truth = jnp.log(features.average_frames(truth, -1, 1) + SIDE_FLOOR)
        spectrum_loss = jnp.mean(jnp.where(jnp.arange(BINS) < BINS // 2, 1.5, 0.5) * _huber(log_spectrum - truth))
        partials_loss = jnp.mean(_huber(partials - _relief(truth, "float32"))[:, BINS // 8 :])
        return output, SIDE_WEIGHT * (spectrum_loss + partials_loss)

    @nn.compact
    def _predict(self, scaled: jax.Array, c_noise: jax.Array) -> tuple[jax.Array, jax.Array, jax.Array]:
        sigma = jnp.exp(4 * c_noise)
        total = jnp.hypot(sigma, self.sigma_data)
        noisy = pad_axis(scaled * total / sigma, 0, -len(scaled) % HOP)
        noise = nn.silu(nn.Dense(32)(jnp.sin((c_noise + 1.3) * jnp.arange(1, 9) / 2 + jnp.arange(8) * jnp.pi / 2)))

        long = analyse(noisy, WINDOW)
        neighbours = features.aligned_neighbours(long)
        maps = _log_powers(long, neighbours)
        partials = Partials(self.pitch_width, self.sample_rate / WINDOW, self.stretch, self.dtype)(maps[1], noise)
        maps.append(pad_axis(partials, 0, BINS - PITCH_BINS))
        short = jnp.log(power(analyse(noisy, WINDOW // 4)) + 0.5)
        log_spectrum, correction, taps, attack = self._steer(maps, short, noise)

        steadying = sum(tap * features.limit(other - long) for tap, other in zip(taps, neighbours, strict=True))
        estimate = synthesise(nn.sigmoid(log_spectrum + correction) * (long + steadying), len(noisy))
        estimate += synthesise(attack * features.limit(analyse(estimate, WINDOW // 4)), len(noisy))
        # D = σ·estimate, rearranged into EDM's F = (D − c_skip·x) / c_out.
        return (total * (estimate - noisy)[: len(scaled)] + sigma * scaled) / self.sigma_data, log_spectrum, partials

    def _steer(
        self, maps: list[jax.Array], short: jax.Array, noise: jax.Array
    ) -> tuple[jax.Array, jax.Array, list[jax.Array], jax.Array]:
        """The clean log spectrum, the gain's offset from it, the neighbours' weights and the short-window gain."""
        frames = len(maps[0])
        zones = [[m[:, start:end].reshape(frames, -1, size) for m in maps] for start, end, size in ZONES]
        embedded = []
        for (start, end, size), zone in zip(ZONES, zones, strict=True):
            quarters = short[:, start // 4 : end // 4].reshape(frames, 4, -1, size // 4).swapaxes(1, 2)
            inputs = jnp.concatenate([*zone, quarters.reshape(frames, -1, size)], -1)
            embedded.append(Linear(self.width, self.dtype)(inputs / 3))
        tokens = jnp.concatenate(embedded, 1)
        tokens = tokens + self.param("place", nn.initializers.normal(0.2), tokens.shape[1:])
        block = nn.remat(Mixer) if self.remat else Mixer
        for index, dilation in enumerate(self.dilations):
            tokens = block(dilation, self.dtype, name=f"mixer_{index}")(tokens, noise)
            if index == 1:
                tokens = Overview(2 * self.width, self.dtype)(tokens)

        outputs = []
        for zone, part in zip(zones, jnp.split(tokens, [zones[0][0].shape[1]], 1), strict=True):
            size, count = zone[0].shape[-1], len(zone)
            head = Linear(2 * size + 2 * count + 1 + len(features.LAGS), self.dtype, 0.0, name=f"head_{size}")(part)
            detail, attack, weights = jnp.split(head, [size, 2 * size], -1)
            weight = iter(jnp.split(weights, weights.shape[-1], -1))
            # Each token weighs the maps for its bins, so fine structure need not pass through the token.
            log_spectrum = 2 * detail + 1.5 * zone[1] - 3 + sum(next(weight) * m for m in zone) / 2
            # The expected partials matter where the noise hides the real ones.
            log_spectrum += zone[-1] * nn.sigmoid(3 - 2 * zone[1])
            correction = next(weight) + sum(next(weight) * m for m in zone) / 2
            taps = [jnp.broadcast_to(w / 4, detail.shape) for w in weight]
            attack = attack.reshape(frames, -1, 4, size // 4).swapaxes(1, 2).reshape(4 * frames, -1) / 2
            outputs.append([a.reshape(frames, -1) for a in (log_spectrum, correction, *taps)] + [attack])
        log_spectrum, correction, *taps, attack = (jnp.concatenate(pair, -1) for pair in zip(*outputs, strict=True))
        return log_spectrum, correction, taps, attack
