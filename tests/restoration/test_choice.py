import numpy as np
import pytest
from scipy import signal

from babe_jax import restore_audio
from babe_jax.audio.tape import Tape
from babe_jax.dsp.lowpass import grid_hz
from babe_jax.priors.load import load_candidates
from babe_jax.restoration.choice import choose
from babe_jax.restoration.survey import choose_passages
from tests.standin import RATE, piano


def singers(seconds=3):
    """Three harmonic voices that swell, with vibrato."""
    time, audio = np.arange(seconds * RATE) / RATE, 0
    for hz, pace in (196, 5.1), (294, 5.9), (494, 6.4):
        phase = 2 * np.pi * np.cumsum(hz * (1 + 0.015 * np.sin(2 * np.pi * pace * time))) / RATE
        audio += (1.2 - np.cos(pace * time / 2)) * sum(np.sin(n * phase) / n for n in range(1, 20))
    return signal.sosfilt(signal.butter(8, 1500, fs=RATE, output="sos"), audio)


@pytest.mark.parametrize(("audio", "expected"), [(piano(), "piano"), (singers(), "ensemble")], ids=["piano", "voices"])
def test_the_likelier_prior_is_chosen(audio, expected):
    tape, priors = Tape(RATE, 1, [0.063 * audio[None] / audio.std()]), load_candidates("auto", length=65536)
    assert choose(tape, choose_passages(tape, 65536), priors, 1.0 * (grid_hz(RATE) < 1500)) == expected


def test_the_bundled_priors_can_stand_in_for_each_other():
    settings = [prior.settings for prior in load_candidates("auto").values()]
    assert len({(each.sample_rate, each.length, each.level, each.preset) for each in settings}) == 1 < len(settings)


@pytest.mark.slow
def test_the_default_restores_with_its_choice_and_says_so():
    chosen, named = (restore_audio(singers(), RATE, **options) for options in ({}, {"prior": "ensemble"}))
    np.testing.assert_array_equal(chosen.audio, named.audio)
    assert chosen.findings.prior == "ensemble" and "the ensemble prior explains" in chosen.findings.notes[0]
    assert not named.findings.notes
