import dataclasses
import json
import pickle
import zipfile

import jax
import numpy as np
import pytest
import safetensors.numpy
from flax.traverse_util import flatten_dict, unflatten_dict
from scipy import signal

from babe_jax.errors import BabeError
from babe_jax.paper import gramophone
from babe_jax.priors import denoiser as files
from babe_jax.priors.load import BUNDLED
from tests.measures import band, level_db, relative_error
from tests.noise.signals import RATE, clean, notes, white
from tests.quality.damage import clip
from tests.seeded_weights import seeded_tensors


def save_as_torch(state, path):
    """What `torch.save` makes of a dict of float32 tensors."""

    def plain(*values):
        return b"".join(pickle.dumps(value, 2)[2:-1] for value in values)

    with zipfile.ZipFile(path, "w") as archive:
        code = b"\x80\x02}("
        for key, (name, tensor) in enumerate(state.items()):
            tensor = np.ascontiguousarray(tensor, np.float32)
            archive.writestr(f"archive/data/{key}", tensor.tobytes())
            storage = b"(" + plain("storage") + b"ctorch\nFloatStorage\n" + plain(str(key), "cpu", tensor.size) + b"tQ"
            layout = plain(0, tensor.shape, tuple(stride // 4 for stride in tensor.strides), False, {})
            code += plain(name) + b"ctorch._utils\n_rebuild_tensor_v2\n(" + storage + layout + b"tR"
        archive.writestr("archive/data.pkl", code + b"u.")
    return path


@pytest.fixture(scope="module")
def halver():
    """Weights that halve the spectrogram: it passes the second stage's shortcuts, lifted clear of ELU's bend."""
    weights = {name: np.zeros(shape, np.float32) for name, shape in files._shapes((2,)).items()}
    weights["input_2/kernel"][3, 3, :2] = weights["stage_2/middle/shortcut/kernel"][0, 0, :2] = np.eye(2)
    weights["output_2/kernel"][1, 1] = np.eye(2) / 2
    weights["input_2/bias"][:], weights["output_2/bias"][:] = 256, -128
    return files.Denoiser(unflatten_dict(weights, sep="/"), (2,), 0.1)


@pytest.fixture
def state(halver):
    tensors = flatten_dict(halver.weights, sep="/")
    return {files.authors_name(name): t.transpose(3, 2, 0, 1) if t.ndim == 4 else t for name, t in tensors.items()}


@pytest.fixture
def saved(halver, tmp_path):
    files.save_denoiser(halver, tmp_path / "halver.safetensors")
    return str(tmp_path / "halver.safetensors")


def test_the_papers_network_from_the_authors_file(reference, tmp_path):
    path = save_as_torch(seeded_tensors(reference / "denoiser_layout.json"), tmp_path / "checkpoint_denoiser")
    denoiser, vectors = files.load_denoiser(path), np.load(reference / "denoiser.npz")
    path.unlink()
    assert denoiser.widths == gramophone.PAPER_WIDTHS
    first, second = jax.jit(gramophone.GramophoneUNet().apply)({"params": denoiser.weights}, vectors["spectrogram"])
    assert relative_error(first, vectors["first_estimate"]) < 1e-4
    assert relative_error(second, vectors["estimate"]) < 1e-4


def test_the_hand_written_gradient_is_the_true_one():
    rng = np.random.default_rng(0)
    x, kernel, cotangent = (rng.standard_normal(shape, np.float32) for shape in [(6, 9, 2), (3, 3, 2, 5), (4, 7, 5)])
    ours, true = (
        jax.jit(lambda f=f: jax.vjp(f, x, kernel)[1](cotangent))() for f in (gramophone._on_cpu, gramophone._natively)
    )
    assert all(relative_error(a, b) < 1e-5 for a, b in zip(ours, true, strict=True))


def test_the_spectrogram_is_an_unscaled_hamming_stft():
    audio = notes(0.2)
    expected = np.fft.rfft(audio[512:1536] * signal.get_window("hamming", 1024))
    assert relative_error(np.asarray(jax.jit(gramophone.to_spectrogram)(audio))[2] @ [1, 1j], expected) < 1e-5


def test_both_files_give_back_what_was_saved(halver, saved, state, tmp_path):
    for path in (saved, save_as_torch(state, tmp_path / "theirs")):
        loaded = files.load_denoiser(path)
        assert (loaded.widths, loaded.level) == ((2,), 0.1)
        jax.tree.map(np.testing.assert_array_equal, loaded.weights, halver.weights)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sam_1.conv1.bias": None}, "'sam_1.conv1.bias' is missing"),
        ({"extra": np.ones(1)}, "'extra' is no part"),
        ({"sam_1.conv1.bias": np.ones(3)}, "does not fit"),
        ({"sam_1.conv1.bias": np.full(2, np.nan)}, "not finite"),
    ],
)
def test_a_wrong_tensor_is_named(state, tmp_path, change, message):
    tensors = {name: tensor for name, tensor in (state | change).items() if tensor is not None}
    with pytest.raises(BabeError, match=message):
        files.load_denoiser(save_as_torch(tensors, tmp_path / "theirs"))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "upgrade"),
        ({"widths": [0]}, "positive"),
        ({"widths": [3]}, "not fit"),
        ({"level": 0}, "header"),
    ],
)
def test_a_wrong_header_is_refused(saved, change, message):
    header = json.dumps({"version": 1, "widths": [2], "level": 0.1} | change)
    tensors = {name: tensor.copy() for name, tensor in safetensors.numpy.load_file(saved).items()}
    safetensors.numpy.save_file(tensors, saved, {files.HEADER_KEY: header})
    with pytest.raises(BabeError, match=message):
        files.load_denoiser(saved)


def test_other_files_are_refused_even_if_the_audio_is_clean(reference, saved, tmp_path):
    (tmp_path / "empty").touch()
    (tmp_path / "cut").write_bytes((tmp_path / saved).read_bytes()[:-9])
    others = [tmp_path / name for name in ("absent", "empty", "cut", ".")]
    for path in (*others, reference / "prior_small.pt", BUNDLED / "piano.safetensors"):
        with pytest.raises(BabeError, match="^cannot read the denoiser [^\n]*$") as caught:
            clean(np.zeros(10), denoiser=str(path))
        assert str(path) in str(caught.value)


def test_segments_join_without_a_trace(saved):
    noisy = notes(6.0) + white(6 * RATE, 20)
    noisy -= noisy.mean()
    cleaned, audio = clean(np.stack([noisy, -noisy]) / 100, denoiser=saved, skip=("clicks",))
    errors = 100 * audio - [noisy / 2, -noisy / 2]
    assert np.abs(signal.convolve(errors, signal.firwin(101, 9000, fs=RATE)[None], "valid")).max() < 1e-4
    assert cleaned.details[-1].figures["removed_db"] == pytest.approx(6, abs=0.1)


def test_above_the_networks_band_the_hiss_goes(saved):
    rate, noise = 44100, white(2 * 44100, 20)
    noisy = notes(2.0, rate) + noise
    _, audio = clean(noisy, rate=rate, denoiser=saved)
    assert relative_error(band(audio, 50, 9000, rate), band(noisy, 50, 9000, rate) / 2) < 1e-2
    assert level_db(band(audio, 16000, 22050, rate)) < level_db(band(noise, 16000, 22050, rate)) - 20


def test_above_the_networks_band_the_music_stays(saved):
    rate, music = 44100, clip("band")
    _, audio = clean(music + white(len(music), 35), "on", rate, denoiser=saved, skip=("clicks",))
    assert abs(level_db(band(audio, 11500, 14500, rate)) - level_db(band(music, 11500, 14500, rate))) < 0.5


def test_auto_says_that_it_did_not_run_the_denoiser(saved):
    cleaned, _ = clean(notes(), denoiser=saved)
    assert not cleaned.repairs and "--denoise on" in cleaned.notes[0]


def test_weights_that_overflow_are_an_error(halver, tmp_path):
    huge = dataclasses.replace(halver, weights=jax.tree.map(lambda tensor: tensor * 1e30, halver.weights))
    files.save_denoiser(huge, tmp_path / "huge")
    with pytest.raises(BabeError, match="not finite"):
        clean(notes(), "on", denoiser=str(tmp_path / "huge"))
