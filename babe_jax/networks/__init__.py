"""The networks, as Flax modules."""

from typing import Any

from babe_jax.errors import BabeError
from babe_jax.networks.base import Network


def build_network(kind: str, **fields: Any) -> Network:
    """The network that configs and prior files call `kind`."""
    from babe_jax.networks.compact.network import CompactNet
    from babe_jax.networks.unet.network import CQTUNet

    kinds: dict[str, type[Network]] = {"compact": CompactNet, "cqt_unet": CQTUNet}
    if kind not in kinds:
        raise BabeError(f"unknown network {kind!r}; this version has {', '.join(kinds)}")
    try:
        return kinds[kind](**fields)
    except TypeError as error:
        raise BabeError(f"bad settings for the {kind} network: {error}") from error
