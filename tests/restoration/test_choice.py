import numpy as np
import pytest
from scipy import signal

from babe_jax import load_prior
from babe_jax.audio.tape import Tape
from babe_jax.recording.options import Options
from babe_jax.restoration.pipeline import restore_tape
from babe_jax.restoration.stages.base import Recording, Stage
from tests.standin import PRIOR, RATE, piano


def singers(seconds=3):
    """Three harmonic voices that swell, with vibrato."""
    time, audio = np.arange(seconds * RATE) / RATE, 0
    for hz, pace in (196, 5.1), (294, 5.9), (494, 6.4):
        phase = 2 * np.pi * np.cumsum(hz * (1 + 0.015 * np.sin(2 * np.pi * pace * time))) / RATE
        audio += (1.2 - np.cos(pace * time / 2)) * sum(np.sin(n * phase) / n for n in range(1, 20))
    return signal.sosfilt(signal.butter(8, 1500, fs=RATE, output="sos"), audio)


def chosen(audio, priors):
    tape = Tape(RATE, 1, [audio[None]])
    return Stage("choice")(Stage("estimate")(Recording(source=tape, audio=tape, options=Options(), priors=priors)))


@pytest.mark.parametrize(("audio", "expected"), [(piano(), "piano"), (singers(), "ensemble")], ids=["piano", "voices"])
def test_the_likelier_prior_is_chosen_and_named(audio, expected):
    priors = {name: load_prior(name, length=65536) for name in ("piano", "ensemble")}
    recording = chosen(audio, priors)
    assert recording.prior is priors[expected] and f"the {expected} prior explains" in recording.notes[0]


def test_music_that_suits_no_specialist_stays_with_the_music_prior():
    priors = {name: load_prior(name) for name in ("music", "piano", "ensemble")}
    recording = chosen(singers(), priors)
    assert recording.sections[0].cutoff_hz < 3400 and recording.prior is priors["music"]


def test_the_same_model_at_another_rate_and_length_has_the_same_error():
    faster = PRIOR.with_settings(sample_rate=2 * RATE, length=131072)
    errors = chosen(piano(), {"slow": PRIOR, "fast": faster}).findings["choice"]
    assert errors["fast"] == pytest.approx(errors["slow"], rel=0.02)


def test_the_result_has_the_highest_rate_whichever_prior_is_chosen():
    priors = {"wide": PRIOR.with_settings(sample_rate=2 * RATE, sigma_data=1e-3), "apt": PRIOR}
    result = restore_tape(Tape(RATE, 1, [piano()[None]]), priors, Options())
    assert (result.findings.prior, result.audio.rate, result.audio.seconds) == ("apt", 2 * RATE, 3)
    assert restore_tape(result.source, priors, Options(cutoff_hz=15000)).findings.prior == "wide"
