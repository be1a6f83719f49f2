import pickle
import sys
import warnings
import zipfile

import jax
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from babe_jax import BabeError, load_prior
from babe_jax.priors.torch.file import TorchFile
from tests.priors.torch_writer import Raw, call, save, tensor, zipped

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=30)
VALUES = np.arange(12, dtype=np.float32)


@pytest.fixture(scope="module")
def original(reference):
    return (reference / "prior_small.pt").read_bytes()


@pytest.fixture(scope="module")
def entries(reference):
    with zipfile.ZipFile(reference / "prior_small.pt") as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.fixture(scope="module")
def weights(reference):
    return load_prior(reference / "prior_small.pt").weights


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("mutants") / "x.pt"


def load_or_refuse(path, data):
    """Any exception but a one-line BabeError fails the test."""
    path.write_bytes(data)
    try:
        with warnings.catch_warnings(action="ignore"):
            return load_prior(path)
    except BabeError as error:
        assert len(str(error).splitlines()) == 1 and str(path) in str(error)
        return None


def mutated(data, random, start=0):
    data = bytearray(data)
    for _ in range(random.randint(1, 3)):
        data[random.randrange(start, len(data))] = random.randrange(256)
    return bytes(data)


def test_views_of_a_storage_are_read_by_offset_and_strides(path):
    with TorchFile(save(path, tensor("k", (2, 3), (1, 4), offset=1), k=VALUES.tobytes())) as file:
        assert file.array(file.content).tolist() == [[1, 5, 9], [2, 6, 10]]


@pytest.mark.parametrize(
    ("view", "cause"),
    [
        (tensor("k", (13,), (1,)), "does not fit"),
        (tensor("k", (4,), (1,), offset=9), "does not fit"),
        (tensor("k", (2**30, 2**30), (0, 0)), "does not fit"),
        (tensor("k", (4,), (-1,)), "where a tensor belongs"),
        (tensor("../other", (4,), (1,)), "is missing"),
    ],
    ids=range(5),
)
def test_a_view_stays_inside_its_storage(path, view, cause):
    with pytest.raises(BabeError, match=cause):
        load_prior(save(path, {"ema": {"x": view}}, k=VALUES.tobytes()))


@pytest.mark.parametrize(
    ("module", "name"),
    [("os", "mkdir"), ("posix", "mkdir"), ("builtins", "eval"), ("builtins", "getattr"), ("torch", "load")],
)
def test_names_off_the_list_are_refused_and_never_run(tmp_path, module, name):
    marker = tmp_path / "ran"
    with pytest.raises(BabeError, match=f"'{module}.{name}', which is not on the allow-list"):
        load_prior(save(tmp_path / "x.pt", {"ema": call(module, name, str(marker))}))
    assert not marker.exists()


@pytest.mark.parametrize(("module", "name"), [("pathlib", "os.mkdir"), ("omegaconf", "_utils.os.mkdir")])
def test_names_on_the_list_are_inert(tmp_path, module, name):
    marker, modules = tmp_path / "ran", set(sys.modules)
    with TorchFile(save(tmp_path / "x.pt", call(module, name, str(marker)))) as file:
        assert file.content.arguments == (str(marker),)
    assert not marker.exists() and "omegaconf" not in set(sys.modules) - modules


@pytest.mark.parametrize(
    ("opcodes", "cause"),
    [
        (b"(ios\ngetcwd\n", "allow-list"),
        (b"\x8c\x02os\x8c\x06getcwd\x93", "allow-list"),
        (pickle.EXT1 + b"\x01", "extension registry"),
        (b"N" + pickle.LONG_BINPUT + b"\xff\xff\xff\x7f", "memo index"),
        (pickle.BINBYTES8 + (2**40).to_bytes(8, "little"), "damaged"),
        (b"})" + pickle.TUPLE1 * 1_000_000 + b"Ns", "nests tuples"),
        (b"})" + b"q\x00h\x00\x86" * 80 + b"Ns", "nests tuples"),
        (b"(" + b"ctyping\nAny\n" * 20_000 + b"l", "implausibly many"),
    ],
    ids=["inst", "stack_global", "extension", "memo", "huge_bytes", "deep_key", "doubling_key", "many_names"],
)
def test_hostile_opcodes_are_refused(path, opcodes, cause):
    with pytest.raises(BabeError, match=cause):
        load_prior(save(path, Raw(opcodes)))


def test_a_small_file_cannot_fill_the_memory(path):
    state = dict.fromkeys(map(str, range(200)), tensor("k", (2**18,), (1,)))
    with pytest.raises(BabeError, match="more values than the file holds"):
        load_prior(save(path, {"ema": state}, k=bytes(2**20)))
    path.write_bytes(zipped({"a/data.pkl": bytes(2**23)}, zipfile.ZIP_DEFLATED))
    with pytest.raises(BabeError, match="implausible"):
        load_prior(path)


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "not a PyTorch checkpoint"),
        (b"<!DOCTYPE html>", "not a PyTorch checkpoint"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS pointer"),
        (pickle.dumps({"ema": {}}), "bare pickle"),
        (zipped({"notes.txt": b""}), "no data.pkl"),
        (zipped({"a/data.pkl": b"N.", "a/byteorder": b"big"}), "big-endian"),
    ],
    ids=range(6),
)
def test_foreign_files_are_named(path, data, cause):
    path.write_bytes(data)
    with pytest.raises(BabeError, match=cause):
        load_prior(path)


@seeded
@given(share=st.floats(0.001, 0.999))
def test_a_truncated_file_is_called_so(path, original, share):
    path.write_bytes(original[: int(share * len(original))])
    with pytest.raises(BabeError, match="truncated"):
        load_prior(path)


@settings(seeded, max_examples=20)
@given(random=st.randoms(use_true_random=True), in_directory=st.booleans())
def test_damaged_bytes_never_give_other_weights(path, original, weights, random, in_directory):
    prior = load_or_refuse(path, mutated(original, random, original.index(b"PK\x01\x02") if in_directory else 0))
    assert prior is None or jax.tree.all(jax.tree.map(np.array_equal, prior.weights, weights))


@seeded
@given(random=st.randoms(use_true_random=True))
def test_a_mutated_pickle_with_a_valid_checksum_loads_or_is_refused(path, entries, random):
    name = "prior_small/data.pkl"
    prior = load_or_refuse(path, zipped(entries | {name: mutated(entries[name], random)}))
    assert prior is None or all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(prior.weights))
