"""Fetch `hf://OWNER/REPO/FILE` through huggingface_hub, which keeps its own cache."""

import re
from collections.abc import Sequence
from pathlib import Path

from babe_jax.errors import BabeError

SCHEME = "hf://"
_ADDRESS = re.compile(r"hf://(?P<repo>[^/@]+/[^/@]+)(?:@(?P<revision>[^/]+))?/(?P<file>.*[^/])")


def download(address: str) -> Path:
    """The local copy of a file on the Hugging Face Hub. `OWNER/REPO@REVISION` pins a version."""
    parts = _ADDRESS.fullmatch(address)
    if parts is None or ".." in parts["file"].split("/"):
        raise BabeError(f"{address} is not of the form hf://OWNER/REPO/FILE")
    from huggingface_hub import hf_hub_download

    try:
        return Path(hf_hub_download(parts["repo"], parts["file"], revision=parts["revision"]))
    except Exception as error:  # The library passes on the errors of whichever HTTP client it uses.
        raise BabeError(f"cannot download {address}: {' '.join(str(error).split())}") from error


def download_first(addresses: Sequence[str]) -> Path:
    """The first of `addresses` that can be had. If none can, the error is that of the first."""
    errors = []
    for address in addresses:
        try:
            return download(address)
        except BabeError as error:
            errors.append(error)
    raise errors[0]
