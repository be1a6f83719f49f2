"""The simulator's labels are only as good as its signals' alignment."""

import jax
import numpy as np
import pytest

from babe_jax.dsp.spectrogram import power
from babe_jax.music.estimator.loss import variance_of
from babe_jax.music.grid import NEPERS_PER_DB, WINDOW
from babe_jax.music.loss import inner_frames, own_band
from babe_jax.music.noise_colours import WHITE_SHARE, draw_colour, draw_ticks
from babe_jax.music.simulator import chain, records, transfers
from babe_jax.music.simulator.signals import HZ, filtered
from babe_jax.training.data.variety import mixed
from tests.measures import band, relative_error
from tests.quality.damage import RATE, clip

MUSIC = clip("strings")[RATE : RATE + 32768].astype(np.float32)


@pytest.mark.parametrize("codec", transfers.CODECS[1:], ids=lambda codec: f"{codec[0]} at {codec[2]}")
def test_a_codec_leaves_the_audio_in_time(codec, monkeypatch):
    monkeypatch.setattr(transfers, "CODECS", [(*codec[:3], (48,))])
    coded, _ = transfers.encoded(np.random.default_rng(0), MUSIC / MUSIC.std())
    assert 0.003 < relative_error(band(coded, 200, 2000, RATE), band(MUSIC / MUSIC.std(), 200, 2000, RATE)) < 0.3


def test_the_labels_explain_the_damaged_audio():
    examples, errors = [chain.damage(np.random.default_rng(seed), MUSIC) for seed in range(100)], []
    for each in examples:
        explained = filtered(each.clean - each.dips, 10 ** ((each.response_db + each.colour_db) / 20)) + each.noise
        errors.append(relative_error(band(explained, 100, 600, RATE), band(each.audio, 100, 600, RATE)))
    assert np.median(errors) < 0.01 and max(errors) < 1
    assert {(float(each.muffled), float(each.record)) for each in examples} >= {(0, 0), (1, 0), (1, 1)}


def test_the_noises_label_evens_out_hiss_and_keeps_a_click_and_a_buzz():
    noise = np.random.default_rng(0).exponential(size=(96, 256)).astype(np.float32)
    noise[20] *= 100
    noise[60:70, ::10] += 1000
    db = 10 * np.log10(jax.jit(variance_of)(noise))
    assert abs(db[30:55].mean()) < 1 and db[30:55].std() < 2.5
    for event in np.s_[20], np.s_[60:70, ::10]:
        assert np.median(np.abs(db[event] - 10 * np.log10(noise[event]))) < 0.1


def test_dull_music_is_left_intact_more_often_than_bright_music():
    bright = np.random.default_rng(0).standard_normal(8192)
    dull, bright = (
        np.mean([chain._kind(np.random.default_rng(seed), each) == "intact" for seed in range(300)])
        for each in (filtered(bright, HZ < 2000), bright)
    )
    assert 0.05 < bright < dull / 2


def test_a_records_surface_keeps_its_crackle_in_time_and_none_of_its_music():
    rng, time = np.random.default_rng(0), np.arange(len(MUSIC)) / RATE
    record = 0.001 * rng.standard_normal(len(time)) + np.sin(2 * np.pi * 700 * time) * np.hanning(len(time))
    record[20000] += 0.5
    surface = records.surface_of(rng, record)
    assert band(surface, 600, 800, RATE).std() < 2 * band(surface, 9000, 9200, RATE).std()
    assert abs(np.abs(band(surface, 300, 5000, RATE)).argmax() - 20000) < 20


def test_a_real_record_is_labelled_only_where_no_horn_could_cut():
    record = np.random.default_rng(0).standard_normal(len(MUSIC))
    examples = (chain.damage(np.random.default_rng(seed), MUSIC, lambda _: record) for seed in range(100))
    real = [each for each in examples if not each.known.all()]
    assert all(each.muffled and each.record and HZ[each.known > 0].min() > 6000 for each in real)
    # Some were filtered, gated or encoded afterwards, as transfers are.
    errors = [relative_error(*(band(x, 7000, 20000, RATE) for x in (each.noise, each.audio))) for each in real]
    assert min(errors) < 0.01 < max(errors) and any(each.response_db.any() for each in real)


def test_the_band_above_a_files_own_is_unknown():
    known = jax.jit(lambda audio: own_band(power(inner_frames(audio))))(np.float32(band(20 * MUSIC, 0, 9000, RATE)))
    assert 8000 < known.sum() * RATE / WINDOW < 9500


def test_the_training_noise_is_white_for_a_share_of_the_examples_and_otherwise_hides_the_highs():
    draw = jax.jit(lambda position: draw_colour(jax.random.key(1), position, np.ones((20, 1024)), RATE))
    told, true, ticks = draw(WHITE_SHARE / 2)
    assert np.ptp(told) == 0 and (told == true).all() and ticks.max() < 1e-15
    db = np.log(draw(0.4)[0]) / NEPERS_PER_DB
    assert db[:, 800:].mean() > db[:, 20:40].mean() + 20


def test_ticks_are_rare_and_far_louder_than_the_noise():
    ticks = np.array([draw_ticks(jax.random.key(seed), np.ones(10 * RATE, np.float32)) for seed in range(4)])
    assert np.mean(ticks > 0, 1).min() > 0.0005 and np.mean(ticks > 0, 1).max() < 0.04
    assert ticks[ticks > 0].min() > 3


def test_the_noise_that_hides_a_band_does_not_give_away_its_level():
    bright, high = np.ones((20, 1024), np.float32), slice(700, None)
    dull = bright * np.where(np.arange(1024) < 500, 1, 1e-2).astype(np.float32)
    draw = jax.jit(jax.vmap(lambda key, music: draw_colour(key, 0.4, music, RATE)[1][:, high], (0, None)))
    over_bright, over_dull = (
        np.asarray(draw(jax.random.split(jax.random.key(0), 64), each)) for each in (bright, dull)
    )
    hidden = over_bright > 10
    assert hidden.mean() > 0.5
    # Only a codec's holes, which the estimator finds too, depend on the music.
    assert np.mean(over_bright[hidden] == over_dull[hidden]) > 0.97


def test_a_mixture_holds_both_crops_and_ends_where_the_narrower_does():
    rng = np.random.default_rng(0)
    wide, narrow = rng.standard_normal(len(MUSIC)), band(rng.standard_normal(len(MUSIC)), 0, 12000, RATE)
    both = mixed(np.float32(wide), np.float32(narrow), RATE, rng)
    known = jax.jit(lambda audio: own_band(power(inner_frames(audio))))(both)
    assert 11000 < known.sum() * RATE / WINDOW < 12500
    assert min(np.corrcoef(both, each)[0, 1] for each in (wide, narrow)) > 0.25
    assert both.std() == pytest.approx(wide.std(), rel=1e-3)


def test_a_low_rate_is_likelier_to_hold_intact_music_than_filtered_music():
    examples = [chain.damage(np.random.default_rng(seed), MUSIC) for seed in range(150)]
    responses = np.array([each.response_db for each in examples if each.noise.std() < 0.003])
    at_7k, at_9k, at_13k = (responses[:, np.searchsorted(HZ, hz)] for hz in (7000, 9000, 13000))
    ends_near_11k = (at_9k > -40) & (at_13k < -150)
    assert np.sum(ends_near_11k & (at_7k == 0)) > 2 * np.sum(ends_near_11k & (at_7k < -3)) + 2
