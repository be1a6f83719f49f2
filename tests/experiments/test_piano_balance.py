"""The clips of the U-Net's second stage share one long-term spectrum."""

import numpy as np
import soundfile

from experiments.piano_prior.balance import balance, octaves_db
from experiments.piano_prior.instrument import RATE
from experiments.piano_prior.render import LEVEL


def test_clips_are_brought_to_the_brighter_half_and_a_muffled_one_is_left_out(tmp_path):
    spectrum = np.fft.rfft(np.random.default_rng(0).standard_normal(20 * RATE))
    octaves = np.log2(np.maximum(np.arange(len(spectrum)) / 20, 300) / 300)
    for fall_db in (2, 3, 4, 5, 12):
        audio = np.fft.irfft(spectrum * 10 ** (-fall_db * octaves / 20))
        soundfile.write(tmp_path / f"{fall_db}.wav", 0.1 * audio, RATE, "FLOAT")
    balance(tmp_path, tmp_path / "out")
    clips = {path.stem: soundfile.read(path)[0] for path in (tmp_path / "out").iterdir()}
    assert sorted(clips) == ["2", "3", "4", "5"]
    for audio in clips.values():
        np.testing.assert_allclose(octaves_db(audio), -3 * np.arange(5), atol=0.7)
        np.testing.assert_allclose(audio.std(), LEVEL, rtol=1e-4)
