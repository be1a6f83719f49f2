"""No click, dip or change of colour where blocks meet.

One bar of music is repeated, so every moment in a join also occurs far from any. Each is compared with its repeats.
"""

import numpy as np
import pytest

from babe_jax import load_prior, restore_audio
from babe_jax.dsp.windows import fade_in
from babe_jax.paper import method as paper
from babe_jax.recording import stretch
from babe_jax.recording.channels import signals_of
from tests.measures import band
from tests.noise.signals import tape_of
from tests.restoration.test_sections import section
from tests.standin import PRIOR, RATE, piano

FRAME = 1024
CUTOFF_HZ = 1500


def looped(bar_frames, repeats):
    bar = piano()[: bar_frames * FRAME]
    return np.tile(bar * fade_in(np.minimum(np.arange(len(bar)), np.arange(len(bar))[::-1]), 512), repeats)


def measures_db(audio):
    """For each frame: the level of the lows and of the highs, the highs' tilt, and the crest of the very top."""

    def level(part):
        return 10 * np.log10(np.mean(part.reshape(-1, FRAME) ** 2, 1))

    top = band(audio, 8000, 11000)
    return {
        "lows": level(band(audio, 20, 1200)),
        "highs": level(band(audio, 2000, 11000)),
        "colour": level(band(audio, 4000, 8000)) - level(band(audio, 2000, 4000)),
        "click": 20 * np.log10(np.abs(top).reshape(-1, FRAME).max(1)) - level(top),
    }


def block_starts(length, prior):
    """Those of a white-noise prior."""
    settings, signals = prior.settings, signals_of(tape_of(np.resize(piano(), length)), RATE)
    form = stretch.Blocks(RATE, settings.length, settings.level)
    return stretch.stretch_of(section(0, length / RATE, CUTOFF_HZ), (), signals, form, 0, None).starts


def joined_frames(length, prior):
    starts, joined = block_starts(length, prior), np.zeros(length // FRAME, bool)
    for start in starts[1:]:
        joined[start // FRAME - 1 : (start + prior.settings.length - starts.step) // FRAME + 2] = True
    return joined


def departures_db(audio, prior, bar_frames):
    """For each measure, how far a frame departs from its repeats: (the most inside joins, the most elsewhere)."""
    joined = joined_frames(len(audio), prior).reshape(-1, bar_frames)[1:-1]
    result = {}
    for name, values in measures_db(audio).items():
        values = values.reshape(-1, bar_frames)[1:-1]
        departure = np.abs(values - np.nanmedian(np.where(joined, np.nan, values), 0))
        result[name] = departure[joined].max(), departure[~joined].max()
    return result


def audible(departures):
    margins_db = {"lows": 0.5, "highs": 0.7, "colour": 1.0, "click": 2.0}
    return {name for name, (inside, elsewhere) in departures.items() if inside > elsewhere + margins_db[name]}


@pytest.mark.parametrize("preset", ["fast", "paper"])
def test_joins_are_like_everywhere_else(preset):
    audio = restore_audio(looped(13, 20), RATE, prior=PRIOR, preset=preset, cutoff_hz=CUTOFF_HZ).audio
    assert not audible(departures_db(audio, PRIOR, 13))


def test_the_measure_notices_a_crossfade_of_unrelated_highs(monkeypatch):
    def unrelated(self, start):
        return np.random.default_rng(abs(start)).standard_normal((1, self.length), np.float32)

    monkeypatch.setattr(stretch.Stretch, "white", unrelated)
    audio = restore_audio(looped(13, 20), RATE, prior=PRIOR, cutoff_hz=CUTOFF_HZ).audio
    assert "highs" in audible(departures_db(audio, PRIOR, 13))


def test_the_papers_blocks_begin_with_the_end_of_the_one_before(monkeypatch):
    drawn, real = [], paper.map_blocks
    monkeypatch.setattr(
        paper, "map_blocks", lambda *args, **options: drawn.extend(real(*args, **options)) or drawn[-1:]
    )
    restore_audio(piano(seconds=3), RATE, prior=PRIOR, preset="paper", cutoff_hz=CUTOFF_HZ)
    hop = block_starts(3 * RATE, PRIOR).step
    np.testing.assert_allclose(drawn[1][:4000], drawn[0][hop : hop + 4000], atol=1e-5)


@pytest.mark.slow
def test_the_bundled_priors_fast_joins_match_a_run_that_has_none_there(monkeypatch):
    """This preset's result depends on the position alone, so it allows a far finer comparison than repeats do."""
    prior, source = load_prior("piano"), looped(38, 10)
    inside = joined_frames(len(source), prior)
    joined = measures_db(restore_audio(source, RATE, prior=prior, cutoff_hz=CUTOFF_HZ).audio)
    monkeypatch.setattr(stretch, "_OVERLAP_SECONDS", 3.0)
    unjoined = measures_db(restore_audio(source, RATE, prior=prior, cutoff_hz=CUTOFF_HZ).audio)
    worst = {name: np.abs(joined[name] - unjoined[name])[inside].max() for name in joined}
    print({name: f"{db:.2f} dB" for name, db in worst.items()})
    assert joined["highs"].mean() > measures_db(source)["highs"].mean() + 3
    # The prior's own draws differ between repeats by about three times these bounds.
    assert worst["lows"] < 0.1 and 0 < worst["highs"] < 2 and worst["colour"] < 5 and worst["click"] < 1


def test_the_default_priors_highs_do_not_depend_on_where_its_blocks_meet(monkeypatch):
    def highs_db():
        audio, rate, _ = restore_audio(looped(38, 7), RATE)
        return 20 * np.log10(band(audio, 3000, 9000, rate).reshape(-1, 38 * FRAME // 4).std(1))

    usual = highs_db()
    monkeypatch.setattr(stretch, "_OVERLAP_SECONDS", 2.5)
    assert 0 < np.abs(highs_db() - usual).max() < 2
