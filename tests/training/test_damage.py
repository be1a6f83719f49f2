"""The simulator's labels are only as good as its signals' alignment."""

import jax
import numpy as np
import pytest

from babe_jax.networks.compact.features import power
from babe_jax.networks.spectral.grid import NEPERS_PER_DB, WINDOW
from babe_jax.training.damage import chain, transfers
from babe_jax.training.damage.signals import filtered
from babe_jax.training.tasks.coloured import inner_frames, own_band
from babe_jax.training.tasks.colours import WHITE_SHARE, draw_colour
from tests.measures import band, relative_error
from tests.quality.damage import RATE, clip

MUSIC = clip("strings")[RATE : RATE + 32768].astype(np.float32)


@pytest.mark.parametrize("codec", transfers.CODECS[1:], ids=lambda codec: f"{codec[0]} at {codec[2]}")
def test_a_codec_leaves_the_audio_in_time(codec, monkeypatch):
    monkeypatch.setattr(transfers, "CODECS", [(*codec[:3], (48,))])
    coded, _ = transfers.encoded(np.random.default_rng(0), MUSIC / MUSIC.std())
    assert 0.003 < relative_error(band(coded, 200, 2000, RATE), band(MUSIC / MUSIC.std(), 200, 2000, RATE)) < 0.3


def test_the_labels_explain_the_damaged_audio():
    examples, errors = [chain.damage(np.random.default_rng(seed), MUSIC) for seed in range(40)], []
    for each in examples:
        explained = filtered(each.clean, 10 ** (each.response_db / 20)) + each.noise
        errors.append(relative_error(band(explained, 100, 600, RATE), band(each.audio, 100, 600, RATE)))
    assert np.median(errors) < 0.01 and max(errors) < 1
    assert {(float(each.muffled), float(each.noisy)) for each in examples} == {(0, 0), (0, 1), (1, 0), (1, 1)}


def test_the_band_above_a_files_own_is_unknown():
    known = jax.jit(lambda audio: own_band(power(inner_frames(audio))))(np.float32(band(20 * MUSIC, 0, 9000, RATE)))
    assert 8000 < known.sum() * RATE / WINDOW < 9500


def test_the_training_noise_is_white_for_a_share_of_the_examples_and_otherwise_hides_the_highs():
    draw = jax.jit(lambda position: draw_colour(jax.random.key(1), position, np.ones((20, 1024)), RATE))
    told, true = draw(WHITE_SHARE / 2)
    assert np.ptp(told) == 0 and (told == true).all()
    db = np.log(draw(0.4)[0]) / NEPERS_PER_DB
    assert db[:, 800:].mean() > db[:, 20:40].mean() + 20
