import jax
import numpy as np
import pytest

from babe_jax import BabeError
from babe_jax.dsp.cqt import CQT
from tests.measures import band, relative_error

PAPER = CQT(22050, 184184)


@pytest.fixture(scope="module")
def vectors(reference):
    return dict(np.load(reference / "cqt_small.npz"))


@pytest.fixture(scope="module")
def cqt(vectors):
    rate, octaves, bands = (int(vectors[name]) for name in ("sample_rate", "octaves", "bins_per_octave"))
    return CQT(rate, len(vectors["audio"]), octaves, bands)


def test_analysis_matches_the_authors_in_a_batch(cqt, vectors):
    octaves = jax.jit(cqt.analyse)(np.outer([1, -2], vectors["audio"]))
    assert len(octaves) == 6
    for i, (first, second) in enumerate(map(np.asarray, octaves)):
        assert relative_error(first, vectors[f"octave_{i}"]) < 1e-5
        assert relative_error(second, -2 * vectors[f"octave_{i}"]) < 1e-5


def test_synthesis_matches_the_authors(cqt, vectors):
    audio = jax.jit(cqt.synthesise)([vectors[f"random_octave_{i}"] for i in range(cqt.octaves)])
    assert relative_error(audio, vectors["random_synthesis"]) < 1e-5


def test_the_round_trip_is_the_stated_filter_and_keeps_its_band():
    noise = np.random.default_rng(0).standard_normal(PAPER.length)
    audio = np.stack([noise, band(noise, 100, 10000), band(noise, 0, 60)]).astype(np.float32)
    there_and_back = np.asarray(jax.jit(lambda x: PAPER.synthesise(PAPER.analyse(x)))(audio))
    assert relative_error(jax.jit(PAPER.round_trip)(audio), there_and_back) < 1e-5
    assert relative_error(there_and_back[1], audio[1]) < 1e-5
    assert there_and_back[2].std() < 1e-5 * audio[2].std()


def test_the_papers_octaves_have_32_to_2048_frames():
    assert PAPER.frames == (32, 64, 128, 256, 512, 1024, 2048)


def test_wrong_shapes_are_told_the_right_ones(cqt):
    with pytest.raises(BabeError, match=r"\[\.\.\., 16384\]"):
        cqt.analyse(np.zeros(100))
    with pytest.raises(BabeError, match=r"\(8, 64\)"):
        cqt.synthesise([np.zeros((8, 32))])
    with pytest.raises(BabeError, match="do not fit"):
        _ = CQT(22050, 100).frames


@pytest.mark.parametrize("transform", [PAPER, CQT(44100, 20001, 8, 12), CQT(8000, 4096, 1, 2)])
def test_the_public_transform_inverts_exactly_with_any_leading_axes(transform):
    audio = 1 + np.random.default_rng(0).standard_normal((2, 1, transform.length))
    coefficients = jax.jit(transform.forward)(audio)
    assert coefficients.octaves[0].shape == (2, 1, transform.bands, transform.frames[0])
    assert relative_error(jax.jit(transform.inverse)(coefficients), audio) < 2e-6


def test_tones_lie_at_librosas_frequencies_and_times_with_their_amplitudes():
    librosa = pytest.importorskip("librosa")
    transform, hop = CQT(22050, 65536, 5, 24), 256
    seconds, notes_hz = np.arange(transform.length) / 22050, transform.centres_hz[[20, 55, 90]]
    envelopes = np.exp(-(((seconds - [[0.7], [1.5], [2.3]]) / 0.3) ** 2)) * [[0.5], [0.2], [0.1]]
    tones = envelopes * np.sin(2 * np.pi * notes_hz[:, None] * seconds)
    ours = np.asarray(jax.jit(transform.magnitudes)(tones))
    assert ours.shape == (3, len(transform.centres_hz), max(transform.frames))
    # With both ends included, our bands per octave are no whole number. librosa's filters allow that; its `cqt` not.
    their_hz = librosa.cqt_frequencies(100, fmin=transform.centres_hz[0], bins_per_octave=119 / 5)
    np.testing.assert_allclose(transform.centres_hz[:100], their_hz)
    filters, _ = librosa.filters.wavelet(freqs=their_hz, sr=22050, pad_fft=False)
    frames = librosa.util.frame(
        np.pad(tones, ((0, 0), (filters.shape[1] // 2,) * 2)), frame_length=filters.shape[1], hop_length=hop
    )
    theirs = 2 * np.abs(filters @ frames)
    for our, their in zip(ours, theirs, strict=True):
        (row, column), (their_row, their_column) = (np.unravel_index(x.argmax(), x.shape) for x in (our, their))
        assert row == their_row
        assert column * transform.length / our.shape[1] == pytest.approx(their_column * hop, abs=600)
        assert our.max() == pytest.approx(their.max(), rel=0.05)
    np.testing.assert_allclose(ours.max((1, 2)), [0.5, 0.2, 0.1], rtol=0.02)
