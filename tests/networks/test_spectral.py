import jax
import numpy as np
import pytest

from babe_jax.dsp.spectrogram import analyse, power
from babe_jax.music import harmonics
from babe_jax.music.grid import SAMPLE_RATE, WINDOW


@pytest.mark.parametrize("bins", [(100.0, 131.4), (90.7, 150.5)])
def test_each_note_of_a_chord_gets_narrow_lines_at_its_multiples(bins):
    time = np.arange(8 * WINDOW) / WINDOW
    chord = sum(np.sin(2 * np.pi * each * time) for each in bins)
    level = np.log(power(analyse(np.float32(chord), WINDOW))[8:-8] + 1e-2)
    expect = jax.jit(lambda: harmonics.expected_partials(level, level, 1 + 0 * level, SAMPLE_RATE / WINDOW, "float32"))
    maps = expect()[0][len(harmonics.STRETCHES) :]
    for multiple, lines in zip(harmonics.MULTIPLES, maps, strict=True):
        near = np.abs(np.arange(lines.shape[1]) - multiple * np.array(bins)[:, None]) < 2.2
        weights = near * np.asarray(lines).mean(0)
        assert weights.sum() > 0.99 * lines.mean(0).sum()
        centres = weights @ np.arange(lines.shape[1]) / weights.sum(1)
        np.testing.assert_allclose(centres, multiple * np.array(bins), atol=0.2)
