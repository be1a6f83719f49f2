"""Which prior the default command takes."""

import pytest

from tests.measures import band
from tests.quality.damage import RATE, clip, level_db, old, restore


def muffled(name, hz=2000):
    return band(clip(name)[: 3 * RATE], 0, hz, RATE)


def test_a_very_muffled_piano_gets_the_piano_prior_and_highs_above_its_band():
    restored, findings = restore(muffled("piano"))
    alone, _ = restore(muffled("piano"), prior="piano")
    assert findings.prior == "piano"
    assert abs(level_db(restored, 2500, 9000) - level_db(alone, 2500, 9000)) < 0.5
    assert level_db(restored, 12000, 16000) > level_db(alone, 12000, 16000) + 20


@pytest.mark.parametrize(
    ("name", "hz", "prior"),
    [("strings", 2000, "auto"), ("band", 2000, "auto"), ("piano", 5000, "auto"), ("piano", 2000, "music")],
)
def test_all_else_gets_the_music_prior(name, hz, prior):
    assert restore(muffled(name, hz), prior=prior)[1].prior == "music"


def test_a_piano_under_hiss_gets_the_music_prior():
    assert restore(old("piano", 2000))[1].prior == "music"
