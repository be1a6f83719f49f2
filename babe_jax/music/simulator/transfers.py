"""What is done to a recording and its noise together: noise reduction, real codecs and rounding."""

import functools

import av
import numpy as np
import soxr
from scipy import ndimage, signal

from babe_jax.dsp.frames import analyse, power_of, synthesise
from babe_jax.music.simulator.signals import RATE, Rng, geometric

CODECS = (
    ("libmp3lame", "mp3float", RATE, (32, 32, 40, 48, 64, 96, 128)),
    ("libmp3lame", "mp3float", RATE, (32, 48, 64, 96)),
    ("libmp3lame", "mp3float", 22050, (16, 24, 32)),
    ("aac", "aac", RATE, (16, 24, 32, 48, 64)),
    ("libopus", "opus", 48000, (8, 12, 16, 24, 48)),
)
"""Encoder, decoder, sample rate and kilobits per second."""
_CODEC_LEVEL = 0.05


def _through(audio: np.ndarray, encoder_name: str, decoder_name: str, rate: int, kilobits: int) -> np.ndarray:
    encoder, decoder = av.CodecContext.create(encoder_name, "w"), av.CodecContext.create(decoder_name, "r")
    assert isinstance(encoder, av.AudioCodecContext) and isinstance(decoder, av.AudioCodecContext)
    encoder.format = "flt" if encoder_name == "libopus" else "fltp"
    encoder.options = {"aac": {"aac_coder": "fast"}, "libopus": {"compression_level": "3"}}.get(encoder_name, {})
    for context in (encoder, decoder):
        context.sample_rate, context.layout = rate, "mono"
    encoder.bit_rate = 1000 * kilobits
    encoder.open()
    decoder.extradata = encoder.extradata
    padded = np.pad(soxr.resample(audio.astype(np.float32), RATE, rate), (0, 4096))
    frame = av.AudioFrame.from_ndarray(padded[None], encoder.format.name, "mono")
    frame.sample_rate, frame.pts = rate, 0
    packets = [av.Packet(bytes(packet)) for packet in (*encoder.encode(frame), *encoder.encode(None))]
    decoded = np.concatenate([part.to_ndarray()[0] for packet in packets for part in decoder.decode(packet)])
    return soxr.resample(decoded, rate, RATE)


@functools.cache
def _delay(encoder: str, decoder: str, rate: int) -> int:
    """Measured, since decoders differ in how much of it they drop themselves."""
    probe = np.random.default_rng(0).standard_normal(RATE // 2, np.float32) * _CODEC_LEVEL
    return int(signal.correlate(_through(probe, encoder, decoder, rate, 64), probe, "valid").argmax())


def encoded(rng: Rng, audio: np.ndarray) -> tuple[np.ndarray, int]:
    """The audio after a real encoder and decoder, in time with it, and the kilobits per second."""
    encoder, decoder, rate, choices = CODECS[rng.integers(len(CODECS))]
    kilobits, gain = int(rng.choice(choices)), np.float32(_CODEC_LEVEL * geometric(rng, 0.5, 2))
    result = _through(gain * audio, encoder, decoder, rate, kilobits)
    return result[_delay(encoder, decoder, rate) :][: len(audio)] / gain, kilobits


def gated(rng: Rng, audio: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """An earlier noise reduction, which leaves chirps or stripes where the noise peaked, and no steady floor."""
    size = int(rng.choice([512, 1024, 2048, 2048, 4096]))
    spectra = analyse(np.pad(audio, size, "wrap"), size)
    floor = power_of(analyse(noise, size, 1)).mean(0) + 1e-20
    floor = ndimage.uniform_filter1d(floor, int(rng.choice([1, 9]))) * geometric(rng, 0.8, 5)
    patch = (1, 1), (2, 1), (1, 2), (3, 3), (12, 1), (1, 12)
    ratio = np.abs(floor / (ndimage.uniform_filter(power_of(spectra), patch[rng.integers(len(patch))]) + 1e-20))
    gain = (ratio < 0.7) if rng.random() < 0.25 else np.maximum(1 - ratio, 0) ** rng.uniform(0.5, 1.5)
    gain = np.maximum(gain, geometric(rng, 0.005, 0.3)).astype(np.float32)
    return synthesise(spectra * gain)[size:][: len(audio)]


def rounded(rng: Rng, audio: np.ndarray) -> np.ndarray:
    """To 16 bits at some level, and now and then to 8."""
    step = geometric(rng, 1e-4, 3e-3) if rng.random() < 0.95 else geometric(rng, 0.01, 0.1)
    return np.round(audio / step) * np.float32(step)


def companded(audio: np.ndarray) -> np.ndarray:
    """A telephone line: G.711's μ-law at 8 kHz."""
    line = soxr.resample(audio, RATE, 8000) / 16
    code = np.round(127 * np.log1p(255 * np.abs(line)) / np.log(256)) / 127
    return np.resize(soxr.resample(16 * np.sign(line) * np.expm1(code * np.log(256)) / 255, 8000, RATE), len(audio))
