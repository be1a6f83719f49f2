"""The two files beside this one come from panns-inference 0.1.1's Cnn14 class under PyTorch 2.13.

It had narrow layers, the 8 kHz settings and random weights, and was saved in the format of before PyTorch 1.6
together with NumPy arrays, as PANNs' training does.
"""

import pickle
from pathlib import Path

import numpy as np
import pytest

from babe_jax.errors import BabeError
from babe_jax.evaluation.panns import choose_embedding
from babe_jax.priors.torch.legacy import open_torch_file
from tests.priors.torch_writer import Raw, save

CHECKPOINT = Path(__file__).with_name("cnn14_small.pth")


def test_embeddings_match_pytorchs():
    saved, embedding = np.load(CHECKPOINT.with_suffix(".npz")), choose_embedding(CHECKPOINT)
    assert (embedding.name, embedding.sample_rate) == ("cnn14", 8000)
    assert np.ptp(saved["embedding"], axis=0).max() > 1e-2
    both = (saved["audio"].ravel() / 32768).astype(np.float32)
    np.testing.assert_allclose(embedding(both, 8000), saved["embedding"], atol=1e-5)


def test_the_same_checkpoint_loads_as_a_zip_with_numpy_arrays_in_it(tmp_path):
    with open_torch_file(CHECKPOINT) as file:
        state = file.content["model"]
        model = {name: file.array(state[name]) for name in state if not name.endswith("num_batches_tracked")}
    sampler = Raw(pickle.dumps({"indexes": np.arange(5), "pointer": np.int64(3)}, 2)[2:-1])
    path, saved = (
        save(tmp_path / "zip.pth", {"model": model, "sampler": sampler}),
        np.load(CHECKPOINT.with_suffix(".npz")),
    )
    audio = (saved["audio"].ravel() / 32768).astype(np.float32)
    np.testing.assert_allclose(choose_embedding(path)(audio, 8000), saved["embedding"], atol=1e-5)


@pytest.mark.parametrize("kept", [10, 100, 3000, -1])
def test_a_truncated_checkpoint_is_refused(tmp_path, kept):
    (tmp_path / "cut.pth").write_bytes(CHECKPOINT.read_bytes()[:kept])
    with pytest.raises(BabeError, match=r"cut\.pth: it is"):
        choose_embedding(tmp_path / "cut.pth")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"collections\nOrderedDict", b"collections\nChainMap", "allow-list"),
        (b"conv_block3.bn2.bias", b"conv_block3.bn2.xxxx", r"conv_block3\.bn2\.bias is missing"),
    ],
)
def test_other_content_is_refused(tmp_path, old, new, message):
    (tmp_path / "other.pth").write_bytes(CHECKPOINT.read_bytes().replace(old, new))
    with pytest.raises(BabeError, match=message):
        choose_embedding(tmp_path / "other.pth")


def test_a_prior_is_not_a_cnn14(reference):
    with pytest.raises(BabeError, match="not a CNN14"):
        choose_embedding(reference / "prior_small.pt")
