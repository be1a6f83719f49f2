"""Read a `torch.save` zip without PyTorch, and without running anything that it holds.

A pickle can call only what `find_class` hands it. Here that is a few classes of this module, which record their
arguments and do nothing else. Nothing is imported on a file's behalf.
"""

import io
import math
import os
import pickle
import pickletools
import zipfile
from typing import Any

import ml_dtypes
import numpy as np

from babe_jax.errors import BabeError

_LARGEST_PICKLE = 64 << 20
_LARGEST_STORAGE = 2 << 30
_MOST_OPCODES = 2_000_000
_MOST_NAMES = 10_000
_LARGEST_TUPLE = 256
"""Counting what is nested in it. A tensor's arguments, the largest in a checkpoint, come to about 25."""
_KEEPING = {"APPEND", "APPENDS", "SETITEM", "SETITEMS", "ADDITEMS", "BUILD", "BINPERSID", "READONLY_BUFFER"}
"""The opcodes that leave their first operand on the stack."""
_STORAGES: dict[str, Any] = {
    "FloatStorage": np.float32,
    "DoubleStorage": np.float64,
    "HalfStorage": np.float16,
    "BFloat16Storage": ml_dtypes.bfloat16,
    "LongStorage": np.int64,
    "IntStorage": np.int32,
    "ShortStorage": np.int16,
    "CharStorage": np.int8,
    "ByteStorage": np.uint8,
    "BoolStorage": np.bool_,
}
# What saved settings and a data sampler's state refer to. Each of these names becomes a `Record`.
_INERT_PACKAGES = {"omegaconf", "typing", "pathlib"}
_INERT_NAMES = {
    *(f"builtins.{name}" for name in "dict list tuple set int long float bool str unicode bytes object".split()),  # noqa: SIM905
    "collections.defaultdict",
    "argparse.Namespace",
    "copyreg._reconstructor",
    "_codecs.encode",
    "numpy.dtype",
    "numpy.ndarray",
    *(f"numpy.{core}.multiarray.{name}" for core in ("core", "_core") for name in ("scalar", "_reconstruct")),
    "torch.device",
    "torch.Size",
}


class Record:
    """Stands in for an object of the file: what it was built from, and its state."""

    arguments: tuple[Any, ...] = ()
    state: Any = None

    def __init__(self, *arguments: Any) -> None:
        self.arguments = arguments

    def __setstate__(self, state: Any) -> None:
        self.state = state

    def __setitem__(self, key: Any, value: Any) -> None:
        """Only OmegaConf's caches are filled this way."""


class Tensor(Record):
    """A tensor whose values are still in the file; see `TorchFile.array`."""


class _Parameter(Record):
    pass


class _Dict(dict):
    def __init__(self, pairs: list[Any] | None = None) -> None:
        """Python 2 passed the items as a list. It is used up, so that a file cannot have it copied without end."""
        if pairs is not None:
            if not all(type(pair) is list and type(pair[0]) in (str, int) for pair in pairs):
                raise TypeError("not a list of items")
            self.update(pairs)
            pairs.clear()

    def __setstate__(self, state: Any) -> None:
        """A state dict's only attribute is a table of version numbers."""


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        module = {"__builtin__": "builtins", "copy_reg": "copyreg"}.get(module, module)
        if module == "torch" and name in _STORAGES:
            return name
        full_name = f"{module}.{name}"
        base = {
            "collections.OrderedDict": _Dict,
            "torch._utils._rebuild_tensor_v2": Tensor,
            "torch._utils._rebuild_parameter": _Parameter,
        }.get(full_name)
        if base is None and full_name not in _INERT_NAMES and module.partition(".")[0] not in _INERT_PACKAGES:
            raise BabeError(f"it refers to {full_name[:80]!r}, which is not on the allow-list; nothing was run")
        # A pickle can set attributes on whatever it is handed, so it gets a throwaway subclass.
        return type("Stub", (base or Record,), {})

    def persistent_load(self, pid: Any) -> Any:
        return pid


class TorchFile:
    """`content` is the saved object, made of plain containers, `Tensor`s and `Record`s. Use it in a `with`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        with open(path, "rb") as file:
            start = file.read(32)
        if start.startswith(b"version https://git-lfs"):
            raise BabeError("it is a Git LFS pointer; `git lfs pull` fetches the checkpoint itself")
        if start[:1] == b"\x80":
            raise BabeError("it is a bare pickle, not the zip that torch.save has written since PyTorch 1.6")
        if not start.startswith(b"PK\x03\x04"):
            raise BabeError("it is not a PyTorch checkpoint")
        try:
            self._archive = zipfile.ZipFile(path)
        except Exception as error:
            raise BabeError("its zip directory is missing or damaged; the file is probably truncated") from error
        try:
            self.content = self._load()
        except BaseException:
            self._archive.close()
            raise

    def __enter__(self) -> "TorchFile":
        return self

    def __exit__(self, *exception: object) -> None:
        self._archive.close()

    def array(self, tensor: Any) -> np.ndarray:
        """A tensor's values, as float32."""
        if isinstance(tensor, _Parameter) and tensor.arguments:
            tensor = tensor.arguments[0]
        match tensor.arguments if isinstance(tensor, Tensor) else None:
            case (("storage", str(kind), str(key), *_), int(offset), tuple(shape), tuple(strides), *_) if (
                kind in _STORAGES
                and len(shape) == len(strides) <= 8
                and all(type(n) is int and 0 <= n < 2**31 for n in (offset, *shape, *strides))
            ):
                data = self._read(f"data/{key}", _LARGEST_STORAGE)
            case _:
                raise BabeError("it holds something else where a tensor belongs")
        dtype = np.dtype(_STORAGES[kind])
        size = len(data) // dtype.itemsize
        last = offset + sum((n - 1) * stride for n, stride in zip(shape, strides, strict=True))
        if not 0 < math.prod(shape) <= size or last >= size:
            raise BabeError(f"a tensor of shape {list(shape)} does not fit its {size} stored values")
        view = np.ndarray(shape, dtype, data, offset * dtype.itemsize, [s * dtype.itemsize for s in strides])
        with np.errstate(over="ignore", invalid="ignore"):
            return view.astype(np.float32)

    def _load(self) -> Any:
        names = self._archive.namelist()
        pickles = [name for name in names if name.endswith("/data.pkl") and name.count("/") == 1]
        if len(pickles) != 1:
            raise BabeError("it is a zip, but not a PyTorch checkpoint: it has no data.pkl")
        self._folder = pickles[0].removesuffix("data.pkl")
        if self._folder + "byteorder" in names and self._read("byteorder", 16) != b"little":
            raise BabeError("it was saved on a big-endian machine")
        data = self._read("data.pkl", _LARGEST_PICKLE)
        try:
            _check_opcodes(data)
            return _Unpickler(io.BytesIO(data)).load()
        except BabeError:
            raise
        except Exception as error:
            raise BabeError(f"its pickle is damaged ({type(error).__name__})") from error

    def _read(self, name: str, limit: int) -> bytes:
        try:
            entry = self._archive.getinfo(self._folder + name)
        except KeyError:
            raise BabeError(f"its entry {name[:80]!r} is missing") from None
        # torch.save does not compress, and weights hardly shrink if someone zips them again.
        if entry.file_size > min(limit, 2**20 + 100 * entry.compress_size):
            raise BabeError(f"its entry {name[:80]!r} claims an implausible {entry.file_size} bytes")
        try:
            with self._archive.open(entry) as file:
                return file.read(entry.file_size)
        except Exception as error:
            raise BabeError(f"its entry {name[:80]!r} is damaged ({type(error).__name__})") from error


def _check_opcodes(data: bytes) -> None:
    """Refuse what would get around `find_class`, or make the unpickler hang, crash or fill the memory."""
    names, tuples = 0, _TupleSizes()
    for count, (opcode, argument, _) in enumerate(pickletools.genops(data)):
        if opcode.name.startswith("EXT"):
            raise BabeError("its pickle uses the extension registry, which is not on the allow-list; nothing was run")
        if opcode.name.endswith("PUT") and isinstance(argument, int) and argument > count:
            raise BabeError("its pickle is damaged (a memo index is out of range)")
        names += opcode.name in ("GLOBAL", "STACK_GLOBAL", "INST")
        if count > _MOST_OPCODES or names > _MOST_NAMES:
            raise BabeError("its pickle holds implausibly many objects")
        tuples.follow(opcode, argument)


class _TupleSizes:
    """The unpickler's stack and memo, with a size in place of each object.

    Python hashes a tuple by unchecked recursion: a deep one crashes it, and one that doubles at each level hangs it.
    """

    def __init__(self) -> None:
        self.stack: list[int] = []
        self.marks: list[int] = []
        self.memo: dict[int, int] = {}

    def follow(self, opcode: pickletools.OpcodeInfo, argument: Any) -> None:
        name, stack = opcode.name, self.stack
        if name == "MARK":
            self.marks.append(len(stack))
        elif name.endswith("PUT") or name == "MEMOIZE":
            self.memo[len(self.memo) if argument is None else argument] = stack[-1]
        elif name.endswith("GET"):
            stack.append(self.memo[argument])
        elif name in ("DUP", "POP", "POP_MARK"):
            raise BabeError(f"its pickle is damaged (checkpoints have no {name})")
        else:
            before = opcode.stack_before
            if pickletools.markobject in before:
                start = self.marks.pop() - before.index(pickletools.markobject)
            else:
                start = len(stack) - len(before)
            if start < 0:
                raise BabeError("its pickle is damaged (it takes from an empty stack)")
            taken, stack[start:] = stack[start:], []
            size = 1 + sum(taken) if name.startswith("TUPLE") else taken[0] if name in _KEEPING else 1
            if size > _LARGEST_TUPLE:
                raise BabeError("its pickle nests tuples implausibly")
            stack += [size] * len(opcode.stack_after)
