import numpy as np

from babe_jax.recording.memory import Memory
from babe_jax.recording.options import REPAIRS, Options
from babe_jax.recording.pace import Pace
from babe_jax.restoration import repair as step
from tests.measures import level_db
from tests.noise.signals import RATE, beneath, muffled, notes, tape_of, white

MUSIC = notes(6.0)
DULL = muffled(MUSIC, 2500, 30) + white(len(MUSIC), 35)
TIME = np.arange(len(MUSIC)) / RATE


def only(name, tape, **options):
    options = Options(skip=tuple(set(REPAIRS) - {name}), **options)
    return step.repair(tape, options, Pace(lambda _: None, 1), Memory())


def repair(name, audio, rate=RATE):
    """What one repair did, or None, and its audio in the shape that it came in."""
    result = only(name, tape_of(audio, rate))
    return result.done[0] if result.done else None, result.audio.read().reshape(np.shape(audio))


def untouched(name, audio, rate=RATE):
    result = only(name, tape := tape_of(audio, rate))
    return result.audio is tape and not result.done


def left_db(name, music, fault, rate=RATE):
    """What is left of `fault`, with any harm to the music, against the fault itself."""
    return level_db(repair(name, music + fault, rate)[1] - music) - level_db(fault)


def harmonics(hz, below_db, orders=(1,), time=TIME):
    """`hz` may vary over `time`."""
    rng, phase = np.random.default_rng(3), 2 * np.pi * np.cumsum(np.broadcast_to(hz, time.shape)) * time[1]
    return beneath(sum(rng.uniform(0.3, 1) / k * np.sin(k * phase + rng.uniform(0, 7)) for k in orders), below_db)


def repeated(make, every, length=MUSIC.size, rate=RATE):
    """`make(time, rng)` gives each event, of 0.2 s."""
    rng, time, audio = np.random.default_rng(4), np.arange(rate // 5) / rate, np.zeros(length, np.float32)
    for start in range(round(0.37 * rate), length - len(time), round(every * rate)):
        audio[start : start + len(time)] += make(time, rng)
    return audio


def cracks(seconds=0.01, thump_hz=60, height=0.25, **where):
    def crack(time, rng):
        bang = rng.standard_normal(len(time)) * np.exp(-3 * time / seconds) * (time < seconds)
        return height * (bang + np.exp(-time / 0.03) * np.sin(2 * np.pi * thump_hz * time))

    return repeated(crack, 60 / 78, **where)


def wood_block(pitches_hz=(1500, 2600, 4100), decay=0.005, every=0.3):
    def strike(time, rng):
        ring = sum(
            np.sin(2 * np.pi * hz * time) * np.exp(-time * (1 + i / 2) / decay) for i, hz in enumerate(pitches_hz)
        )
        return 0.1 * (ring + rng.standard_normal(len(time)) * np.exp(-time / 0.0008))

    return repeated(strike, every)


def sequenced():
    """One bar of a second, with a soft hi-hat on each eighth, over and over."""
    since, rng = TIME[:RATE] % 0.125, np.random.default_rng(5)
    bar = notes(2.0)[RATE:] + 0.02 * rng.standard_normal(RATE) * np.exp(-since / 0.02)
    return np.resize(bar, len(TIME)).astype(np.float32)


def snare():
    return repeated(lambda time, rng: 0.2 * rng.standard_normal(len(time)) * np.exp(-time / 0.025), 0.5)
