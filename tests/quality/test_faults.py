"""What the default command makes of the faults of real transfers, mostly against the same music without the fault."""

import numpy as np
import pytest
import soxr
from scipy import signal

from babe_jax.music.simulator.transfers import _start, _through
from tests.measures import band
from tests.quality.damage import (
    RATE,
    beneath,
    clip,
    control,
    gap_db,
    hiss,
    level_db,
    lowpassed,
    old,
    restore,
    thirds_db,
)
from tests.repairs.faults import cracks, harmonics

TIME = np.arange(len(clip("piano"))) / RATE


def mp3(audio, kilobits):
    codec = "libmp3lame", "mp3", RATE
    return _through(audio, *codec, kilobits)[_start(*codec) :][: len(audio)]


TOO_DULL = pytest.mark.xfail(strict=True, reason="a very bright piano comes back 20 dB too dull above 5 kHz")


@pytest.mark.parametrize("name", ["strings", pytest.param("piano", marks=TOO_DULL)])
def test_an_old_recording_gets_its_highs_back(name):
    assert gap_db(control(name), clip(name)) < 8


@pytest.mark.parametrize("name", ["strings", "piano"])
def test_an_old_recording_loses_its_hiss(name):
    noise = band(hiss(len(TIME), 34), 6000, 20000, RATE)
    assert abs(control(name) @ noise) < 0.05 * (noise @ noise)


@pytest.mark.parametrize("prior", ["auto", pytest.param("piano", marks=pytest.mark.slow)])
def test_a_hard_edit_is_not_raised_by_the_inverse_of_the_filter(prior):
    dull = band(clip("piano"), 0, 2200, RATE)
    edited = np.delete(dull, np.s_[RATE : 2 * RATE + np.abs(dull[2 * RATE : 3 * RATE]).argmax()])
    restored, _ = restore(edited, prior=prior)
    assert gap_db(restored, edited, [(50, 1500)]) < 0.5
    assert np.abs(restored).max() < 10 ** (4 / 20) * np.abs(edited).max()


def test_a_whistle_goes_and_does_not_stop_the_extension():
    tone = beneath(np.sin(2 * np.pi * 7700 * TIME), 40)
    restored, findings = restore(old("piano") + tone)
    assert gap_db(restored, control("piano")) < 3 and "tones" in findings.repairs
    assert abs(restored @ tone) < 10 ** (-15 / 20) * (tone @ tone)


def test_hum_goes():
    hum = beneath(harmonics(59.8 + 0.03 * np.sin(TIME), 0, range(1, 14), TIME), 15)
    restored, findings = restore(old("piano") + hum)
    assert level_db(restored - control("piano"), 30, 1000) < level_db(hum) - 15 and "hum" in findings.repairs


def test_cracks_go_and_do_not_spoil_the_filter():
    fault = cracks(length=len(TIME), rate=RATE)
    restored, findings = restore(old("piano") + fault)
    assert gap_db(restored, control("piano")) < 3 and "cracks" in findings.repairs
    assert level_db(restored - control("piano")) < level_db(fault) - 12


def test_clipping_at_full_scale_is_repaired_and_named():
    limit = np.quantile(np.abs(old("piano")), 0.98)
    clipped = old("piano").clip(-limit, limit)
    restored, findings = restore(clipped / limit)
    assert gap_db(limit * restored, control("piano")) < 3 and "declip" in findings.repairs
    assert level_db(limit * restored - control("piano"), 30, 2000) < level_db(clipped - old("piano"), 30, 2000) - 6


def test_clean_percussion_is_no_fault():
    time, music = TIME[:2000], clip("strings").copy()
    strike = np.sin(2 * np.pi * 2200 * time) * np.exp(-time / 0.006) + np.sin(2 * np.pi * 3900 * time) * np.exp(
        -time / 0.003
    )
    for start in range(9000, len(music) - 9000, 12000):
        music[start : start + len(time)] += 0.1 * strike + 2 * hiss(len(time), 0, start) * np.exp(-time / 0.001)
    restored, findings = restore(music)
    assert level_db(restored - music, 0, 14000) < level_db(music) - 40 and not findings.repairs


def test_real_highs_over_hiss_stay():
    restored, _ = restore(clip("band") + hiss(len(TIME), 33))
    assert gap_db(restored, clip("band"), [(11000, 15000)]) < 3


def test_a_modern_part_and_an_old_one_are_treated_each_as_if_alone():
    restored, findings = restore(np.concatenate([clip("band"), old("strings")]))
    modern, record = np.split(restored, 2)
    assert [section.full_band for section in findings.sections] == [True, False]
    assert findings.sections[0].end == pytest.approx(TIME[-1], abs=0.1)
    assert gap_db(modern, clip("band")) < 2 and gap_db(record, control("strings")) < 3


def test_two_records_of_an_album_are_told_apart_by_their_noise():
    music = np.resize(clip("strings"), 36 * RATE)
    first, second = (lowpassed(music, hz) + hiss(len(music), db) for hz, db in ((2800, 28), (3200, 42)))
    album = np.concatenate([first, np.zeros(2 * RATE), second])
    sections = restore(album)[1].sections
    assert len(sections) == 2 and 35.9 < sections[0].end < 38.1


def test_each_channel_gets_its_own_filter():
    restored, findings = restore(np.stack([old("strings", 6500), old("strings")]))
    assert [section.channels for section in findings.sections] == [(0,), (1,)]
    assert gap_db(restored[0], control("strings", 6500)) < 3 and gap_db(restored[1], control("strings")) < 3


def test_what_lies_between_a_codecs_holes_is_not_raised():
    restored, _ = restore(mp3(clip("strings"), 32))
    assert (thirds_db(restored) - thirds_db(clip("strings")))[:7].max() < 8


def test_an_mp3_of_an_old_recording_comes_back_like_the_recording():
    assert gap_db(restore(mp3(old("strings"), 48))[0], control("strings")) < 3


def test_a_tapes_dips_are_filled():
    music, lift = lowpassed(clip("piano"), 2800), np.zeros(len(TIME))
    for start in range(30000, len(TIME) - 30000, 37000):
        lift[start : start + 4400] = signal.windows.tukey(4400, 0.5)
    dipped, deepest = old("piano") + lift * (0.25 * lowpassed(music, 2000, 1) - music), lift == 1
    assert level_db(dipped * deepest) < level_db(old("piano") * deepest) - 10
    assert abs(level_db(restore(dipped)[0] * deepest) - level_db(control("piano") * deepest)) < 3


def test_treble_that_comes_and_goes_with_the_reel_gets_no_worse():
    bright, dull, turn = lowpassed(clip("strings"), 7000), lowpassed(clip("strings"), 2500, 1), np.sin(7 * TIME)
    swaying = bright + (dull - bright) * (1 + turn) / 2 + hiss(len(TIME), 40)

    def swing_db(audio):
        treble, truth = (band(each, 4000, 7000, RATE) for each in (audio, clip("strings")))
        up, down = (level_db(treble * part) - level_db(truth * part) for part in (turn < -0.8, turn > 0.8))
        return up - down

    assert swing_db(swaying) > 8 and swing_db(restore(swaying)[0]) < swing_db(swaying) + 1


def test_a_crude_resamplers_images_are_replaced():
    low = soxr.resample(clip("strings"), RATE, RATE // 5)
    rough = np.repeat(low, 5)[: len(TIME)]
    images, restored = band(rough, 4600, 16000, RATE), restore(rough)[0]
    assert abs(restored @ images) < 10 ** (-12 / 20) * (images @ images)
    assert gap_db(restored, restore(low, RATE // 5)[0]) < 3


@pytest.mark.parametrize("span", [(4500, 9000), (2000, 4000), (400, 4000)])
def test_a_mobile_phones_buzz_is_lowered(span):
    pulses = (TIME * 216.7 % 1 < 1 / 8) * (TIME % 1.5 > 1)
    buzz = beneath(band(pulses, 400, 9000, RATE), 24)
    left, part = restore(old("piano") + buzz)[0] - control("piano"), band(buzz, *span, RATE)
    assert abs(left @ part) < 10 ** (-6 / 20) * (part @ part)


def test_digital_silence_says_nothing_about_the_filter():
    halves = [half * signal.windows.tukey(len(half), 0.01) for half in np.split(lowpassed(clip("strings"), 3300, 4), 2)]
    whole, parted = (restore(np.concatenate([halves[0], np.zeros(gap), halves[1]]))[0] for gap in (0, RATE))
    assert gap_db(np.delete(parted, np.s_[len(halves[0]) : len(halves[0]) + RATE]), whole) < 3


AMONG_ATTACKS = pytest.mark.xfail(strict=True, reason="among a piano's attacks, ticks stand 8 dB out of dull highs")


@pytest.mark.parametrize("name", ["strings", pytest.param("piano", marks=AMONG_ATTACKS)])
def test_dull_ticks_that_the_declicker_leaves_do_not_become_bright(name):
    places, ticks = np.arange(RATE // 2, len(TIME) - RATE // 2, RATE * 3 // 5), np.zeros(len(TIME))
    ticks[places] = 1
    ticks = band(lowpassed(ticks, 2800), 1500, 8000, RATE)
    ticks *= 6 * band(old(name), 1500, 8000, RATE).std() / np.abs(ticks).max()
    ticked, usual = (
        band(restore(old(name) + each, prior="music", skip=["clicks", "cracks"])[0], 5000, 12000, RATE)
        for each in (ticks, 0)
    )
    near = places[:, None] + np.arange(-220, 220)
    assert np.mean(20 * np.log10(ticked[near].std(1) / usual[near].std(1))) < 7


def test_hard_cuts_into_digital_silence_do_not_tick():
    whole = lowpassed(clip("strings"), 2000, 4)[: 3 * RATE]
    parted = np.concatenate([whole[:60000], np.zeros(30000), whole[90000:]])
    highs, usual = (np.abs(band(restore(each, prior="music")[0], 3000, 12000, RATE)) for each in (parted, whole))
    for near in np.s_[59000:61000, 89000:91000]:
        assert highs[near].max() < 2 * usual[near].max()


def test_what_has_been_restored_needs_no_more():
    assert gap_db(restore(control("strings"))[0], control("strings")) < 2
