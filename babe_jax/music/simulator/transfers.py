"""What is done to a recording and its noise together: noise reduction, real codecs and rounding."""

import functools
import io

import av
import numpy as np
import soxr
from scipy import ndimage, signal

from babe_jax.dsp.frames import analyse, power_of, synthesise
from babe_jax.music.simulator.signals import HZ, RATE, Rng, geometric

CODECS = (
    ("libmp3lame", "mp3", RATE, (32, 32, 40, 48, 64, 96, 128)),
    ("libmp3lame", "mp3", RATE, (32, 48, 48, 64, 96)),
    ("libmp3lame", "mp3", 22050, (16, 24, 32)),
    ("aac", "adts", RATE, (16, 24, 32, 48, 64)),
    ("wmav2", "asf", RATE, (32, 40, 48, 64)),
    ("libopus", "ogg", 48000, (8, 12, 16, 24, 48)),
)
"""Encoder, container, sample rate and kilobits per second."""
_CODEC_LEVEL, _MARGIN = 0.05, 8192


def _through(audio: np.ndarray, encoder: str, container: str, rate: int, kilobits: int) -> np.ndarray:
    """With `_MARGIN` more samples of the loop at either end."""
    padded, content = soxr.resample(np.pad(audio.astype(np.float32), _MARGIN, "wrap"), RATE, rate), io.BytesIO()
    options = {"aac": {"aac_coder": "fast"}, "libopus": {"compression_level": "3"}}.get(encoder, {})
    with av.open(content, "w", container) as file:
        stream = file.add_stream(encoder, rate, options, layout="mono", bit_rate=1000 * kilobits)
        assert isinstance(stream, av.AudioStream)
        frame = av.AudioFrame.from_ndarray(padded[None], "flt", "mono")
        frame.sample_rate, frame.pts = rate, 0
        file.mux([*stream.encode(frame), *stream.encode(None)])
    with av.open(io.BytesIO(content.getvalue()), "r", container.replace("adts", "aac")) as file:
        return soxr.resample(np.concatenate([part.to_ndarray()[0] for part in file.decode(audio=0)]), rate, RATE)


@functools.cache
def _start(encoder: str, container: str, rate: int) -> int:
    """Where the audio begins in what `_through` gives. It is measured, since decoders differ in what they drop."""
    probe = np.random.default_rng(0).standard_normal(RATE // 2, np.float32) * _CODEC_LEVEL
    return int(signal.correlate(_through(probe, encoder, container, rate, 64), probe, "valid").argmax())


def encoded(rng: Rng, audio: np.ndarray) -> tuple[np.ndarray, int]:
    """The audio after a real encoder and decoder, in time with it, and the kilobits per second."""
    encoder, container, rate, choices = CODECS[rng.integers(len(CODECS))]
    kilobits, gain = int(rng.choice(choices)), np.float32(_CODEC_LEVEL * geometric(rng, 0.5, 2) / (audio.std() + 1e-9))
    result = _through(gain * audio, encoder, container, rate, kilobits)
    return result[_start(encoder, container, rate) :][: len(audio)] / gain, kilobits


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


def imaged(rng: Rng, audio: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Audio at a low rate, raised again by repeats or by straight lines, and the lowpass of its music in dB."""
    rate = rng.choice([8000, 11025, 11025, 14700, 16000, 22050])
    low, places = soxr.resample(audio, RATE, rate), np.arange(len(audio)) * rate / RATE
    order = rng.integers(1, 3)
    rough = (
        np.interp(places, np.arange(len(low)), low) if order == 2 else low.take((places + 0.5).astype(int), mode="clip")
    )
    edge = np.clip((0.5 - HZ / rate) / 0.045, 1e-10, 1)
    return rough.astype(np.float32), 20 * np.log10(np.abs(np.sinc(HZ / rate)) ** order * edge + 1e-10)


def companded(audio: np.ndarray) -> np.ndarray:
    """A telephone line: G.711's μ-law at 8 kHz."""
    line = soxr.resample(audio, RATE, 8000) / 16
    code = np.round(127 * np.log1p(255 * np.abs(line)) / np.log(256)) / 127
    return np.resize(soxr.resample(16 * np.sign(line) * np.expm1(code * np.log(256)) / 255, 8000, RATE), len(audio))
