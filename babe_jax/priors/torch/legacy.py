"""Read what `torch.save` wrote before PyTorch 1.6, under the same allow-list as the zip format.

The file is five pickles (a magic number, a version, the machine's layout, the content, the order of the storages),
and then each storage as an 8-byte count and its values.
"""

import io
import os
import pickletools
from typing import Any, BinaryIO

import numpy as np

from babe_jax.errors import BabeError
from babe_jax.priors.torch.file import _LARGEST_PICKLE, _STORAGES, TorchFile, _check_opcodes, _Unpickler

_MAGIC = b"\x80\x02\x8a\x0a" + (0x1950A86A20F9469CFC6C).to_bytes(10, "little") + b"."


def open_torch_file(path: str | os.PathLike[str]) -> TorchFile:
    """A checkpoint in either format. Use it in a `with`."""
    with open(path, "rb") as file:
        legacy = file.read(len(_MAGIC)) == _MAGIC
    return _LegacyFile(path) if legacy else TorchFile(path)


class _LegacyUnpickler(_Unpickler):
    def __init__(self, data: bytes) -> None:
        super().__init__(io.BytesIO(data), encoding="latin1")
        self.kinds: dict[str, str] = {}

    def persistent_load(self, pid: Any) -> Any:
        match pid:
            case ("storage", str(kind), str(key), _, _, None) if kind in _STORAGES:
                self.kinds[key] = kind
                return pid
        raise BabeError("it holds a kind of storage that cannot be read")


class _LegacyFile(TorchFile):
    def __init__(self, path: str | os.PathLike[str]) -> None:
        self._file = open(path, "rb")  # noqa: SIM115
        self._spans: dict[str, tuple[int, int]] = {}
        try:
            self.content = self._load()
        except Exception as error:
            self._file.close()
            if isinstance(error, BabeError):
                raise
            raise BabeError(f"it is truncated or damaged ({type(error).__name__})") from error

    def __exit__(self, *exception: object) -> None:
        self._file.close()

    def _load(self) -> Any:
        head = io.BytesIO(self._file.read(_LARGEST_PICKLE))
        _, _, machine, content, order = (_next_pickle(head) for _ in range(5))
        if not machine.load()["little_endian"]:
            raise BabeError("it was saved on a big-endian machine")
        result = content.load()
        position, end = head.tell(), self._file.seek(0, os.SEEK_END)
        for key in order.load():
            self._file.seek(position)
            size = int.from_bytes(self._file.read(8), "little") * np.dtype(_STORAGES[content.kinds[key]]).itemsize
            self._spans[f"data/{key}"] = position + 8, size
            position += 8 + size
            if position > end:
                raise BabeError("it is truncated")
        return result

    def _read(self, name: str, limit: int) -> bytes:
        if name not in self._spans or self._spans[name][1] > limit:
            raise BabeError(f"its entry {name[:80]!r} is missing or implausibly large")
        start, size = self._spans[name]
        self._file.seek(start)
        return self._file.read(size)


def _next_pickle(stream: BinaryIO) -> _LegacyUnpickler:
    start = stream.tell()
    for _ in pickletools.genops(stream):
        pass
    size = stream.tell() - start
    stream.seek(start)
    data = stream.read(size)
    _check_opcodes(data)
    return _LegacyUnpickler(data)
