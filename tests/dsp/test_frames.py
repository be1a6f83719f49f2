import subprocess
import sys

import numpy as np
import pytest

from babe_jax.dsp import frames, stft
from babe_jax.dsp.windows import hamming

NOISE = np.random.default_rng(0).standard_normal((2, 20000)).astype(np.float32)


def test_both_stfts_agree():
    np.testing.assert_allclose(frames.stft(NOISE, hamming(64), 16), stft.stft(NOISE, hamming(64), 16), atol=1e-4)


def test_synthesis_inverts_analysis_and_white_noise_keeps_its_variance():
    spectra = frames.analyse(NOISE, 64)
    assert frames.power_of(spectra).mean() == pytest.approx(1, abs=0.03)
    np.testing.assert_allclose(frames.synthesise(spectra)[:, 64:-64], NOISE[:, 64:-64], atol=1e-5)


def test_blocks_hold_every_frame_once_and_short_audio_gets_one():
    blocks = list(frames.power_blocks(NOISE, hamming(32), 7))
    assert len(blocks) == 3
    np.testing.assert_allclose(np.concatenate(blocks, 1), np.abs(frames.stft(NOISE, hamming(32), 7)) ** 2, rtol=1e-4)
    assert [block.shape for block in frames.power_blocks(NOISE[0, :5], hamming(32), 7)] == [(1, 17)]


def test_it_needs_no_jax():
    program = "import sys, babe_jax.dsp.frames, babe_jax.dsp.windows; assert 'jax' not in sys.modules"
    subprocess.run([sys.executable, "-c", program], check=True, timeout=60)
