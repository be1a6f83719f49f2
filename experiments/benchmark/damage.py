"""What happens to recordings in real life. Each clip gets its own random settings.

This shares no code with the simulators that anything was trained on, so that a good score cannot come from them.
"""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import av
import numpy as np
import soxr
from scipy import ndimage, signal

from babe_jax.evaluation.folders import read_mono

RATE, RMS = 44100, 0.05
Rng = np.random.Generator


class Recording(NamedTuple):
    audio: np.ndarray
    rate: int = RATE


def clean(music: np.ndarray, rng: Rng) -> Recording:
    """No damage: a restorer should leave it alone."""
    return Recording(music)


def telephone(music: np.ndarray, rng: Rng) -> Recording:
    """A line's band of 300 to 3400 Hz, in G.711."""
    line = signal.sosfilt(signal.cheby1(4, 1, (rng.uniform(200, 320), 3400), "bandpass", fs=RATE, output="sos"), music)
    return _encoded(line, "pcm_mulaw", ".wav", 8000, 64)


def radio(music: np.ndarray, rng: Rng) -> Recording:
    """Medium wave: a narrow receiver, static, and the whistle of the next station's carrier."""
    static = _scaled(rng.standard_normal(len(music)), rng.uniform(-36, -28))
    received = _butterworth(music + static, rng.integers(5, 9), rng.uniform(3800, 5000))
    whistle = np.sin(2 * np.pi * rng.choice([9000, 10000]) * np.arange(len(music)) / RATE)
    return Recording(soxr.resample(received + _scaled(whistle, rng.uniform(-45, -35)), RATE, 32000), 32000)


def cassette(music: np.ndarray, rng: Rng) -> Recording:
    """A copy of a copy: saturation, a tilted head's comb of losses, hiss and the mains."""
    ceiling = RMS * rng.uniform(5, 9)
    played = ndimage.uniform_filter1d(ceiling * np.tanh(music / ceiling), rng.choice([5, 7]))
    played = _butterworth(played, 2, rng.uniform(4000, 7000))
    cycles = rng.choice([50, 60]) * np.arange(len(music)) / RATE
    buzz = _butterworth(np.abs(np.sin(2 * np.pi * cycles)) + 0.4 * np.cos(2 * np.pi * cycles), 1, 30, "highpass")
    hiss = _butterworth(rng.standard_normal(len(music)), 2, 11000)
    return Recording(played + _scaled(hiss, rng.uniform(-36, -28)) + _scaled(buzz, rng.uniform(-36, -26)))


def disc(music: np.ndarray, rng: Rng) -> Recording:
    """An electrically recorded 78, with its surface noise and the turntable's rumble."""
    cut = _butterworth(music, rng.integers(4, 8), rng.uniform(4500, 7000))
    rumble = _butterworth(rng.standard_normal(len(music)), 3, 25)
    return Recording(cut + _scaled(_groove(len(music), rng), rng.uniform(-28, -20)) + _scaled(rumble, -22))


def cylinder(music: np.ndarray, rng: Rng) -> Recording:
    """A horn's resonances, a worn groove whose distortion and noise follow the music, and an archive's MP3."""
    cut = _butterworth(_butterworth(music, rng.integers(6, 10), rng.uniform(2200, 3500)), 2, 160, "highpass")
    for hz in rng.uniform(400, 2200, 3):
        cut = cut + rng.uniform(0.3, 1) * signal.lfilter(*signal.iirpeak(hz, rng.uniform(3, 7), RATE), cut)
    cut = _scaled(cut, 0)
    # A round stylus cannot follow a groove's bends, and adds the slope of the squared signal.
    tracing = _scaled(np.gradient(cut**2), rng.uniform(-32, -24))
    wear = 0.5 + ndimage.uniform_filter1d(np.abs(cut), RATE // 30) / RMS
    noise = _scaled(wear * _groove(len(music), rng), rng.uniform(-24, -17))
    return _encoded(cut + tracing + noise, "libmp3lame", ".mp3", RATE, 128)


def mp3(music: np.ndarray, rng: Rng) -> Recording:
    """An early download, at 24 or 32 kbit/s."""
    return _encoded(music, "libmp3lame", ".mp3", 22050, rng.choice([24, 32]))


def aac(music: np.ndarray, rng: Rng) -> Recording:
    """A small video's sound, at 24 or 32 kbit/s."""
    return _encoded(music, "aac", ".m4a", RATE, rng.choice([24, 32]))


def opus(music: np.ndarray, rng: Rng) -> Recording:
    """A voice message, at 12 or 16 kbit/s."""
    return _encoded(music, "libopus", ".opus", 16000, rng.choice([12, 16]))


DAMAGES: dict[str, Callable[[np.ndarray, Rng], Recording]] = {
    damage.__name__: damage for damage in (telephone, radio, cassette, disc, cylinder, mp3, aac, opus, clean)
}
NOISY = ("radio", "cassette", "disc", "cylinder")
CRACKLING = ("disc", "cylinder")


def _scaled(audio: np.ndarray, db: float) -> np.ndarray:
    """At `db` above the music's RMS."""
    return audio * (10 ** (db / 20) * RMS / audio.std())


def _butterworth(audio: np.ndarray, order: int, hz: float, kind: str = "lowpass") -> np.ndarray:
    return signal.sosfilt(signal.butter(order, hz, kind, fs=RATE, output="sos"), audio)


def _groove(length: int, rng: Rng) -> np.ndarray:
    """Grain, dust, and a scratch that comes round with each turn, all through the pickup's resonance."""
    bumps = rng.standard_normal(length)
    dust = rng.integers(length, size=round(rng.uniform(10, 80) * length / RATE))
    bumps[dust] += rng.choice([-1, 1], len(dust)) * rng.lognormal(2, 0.8, len(dust))
    turn = round(RATE * 60 / 78)
    bumps[rng.integers(turn) :: turn] += rng.uniform(30, 90)
    ringing = signal.lfilter(*signal.iirpeak(rng.uniform(3000, 6000), 1.2, RATE), bumps)
    return _butterworth(bumps, 1, 7000) + ringing


def _encoded(audio: np.ndarray, codec: str, extension: str, rate: int, kbit_per_second: int) -> Recording:
    """Through a real encoder and decoder. The containers record the codecs' delays, so the result is in time."""
    samples = soxr.resample(audio, RATE, rate).astype(np.float32)
    frame = av.AudioFrame.from_ndarray(samples[None], "flt", "mono")
    frame.sample_rate, frame.pts = rate, 0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, f"coded{extension}")
        with av.open(str(path), "w") as container:
            stream = container.add_stream(codec, rate, layout="mono", bit_rate=1000 * int(kbit_per_second))
            for part in (frame, None):
                container.mux(stream.encode(part))
        return Recording(read_mono(path, rate)[0][: len(samples)], rate)
