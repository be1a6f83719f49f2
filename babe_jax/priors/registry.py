"""The names by which configs and prior files refer to networks. A file never names code to import."""

import dataclasses
from collections.abc import Callable
from typing import Any, TypeVar

import jax

from babe_jax.errors import BabeError
from babe_jax.music.network import SpectralNet
from babe_jax.networks.base import Network
from babe_jax.paper.unet.network import CQTUNet
from babe_jax.white_noise.network import CompactNet

_BUILT_IN: dict[str, type[Network]] = {
    "compact": CompactNet,
    "cqt_unet": CQTUNet,
    "spectral": SpectralNet,
}
_registered = dict(_BUILT_IN)

NetworkClass = TypeVar("NetworkClass", bound=type[Network])


def register_network(name: str) -> Callable[[NetworkClass], NetworkClass]:
    """A class decorator that makes a subclass of `Network` available as `Settings(network=name)`.

    Registering a name again replaces its class, so that a notebook's cell can be run twice.
    """
    if not isinstance(name, str) or not name:
        raise BabeError('register_network takes a name: write @register_network("mine") above the class')
    if name in _BUILT_IN:
        raise BabeError(f"{name!r} is the name of a built-in network; choose another")

    def register(network: NetworkClass) -> NetworkClass:
        if not (isinstance(network, type) and issubclass(network, Network)):
            raise BabeError(f"the network {name!r} must be a subclass of babe_jax.Network")
        if _registered.get(name, network) is not network:
            jax.clear_caches()  # Compiled samplers are looked up by the name, and would go on running the old class.
        _registered[name] = network
        return network

    return register


def architecture_defaults(kind: str) -> dict[str, Any]:
    """The fields that a network adds to those of `Network`, as far as they have defaults."""
    common = {field.name for field in dataclasses.fields(Network)}
    own = (field for field in dataclasses.fields(_registered.get(kind, Network)) if field.name not in common)
    return {field.name: field.default for field in own if field.default is not dataclasses.MISSING}


def build_network(kind: str, **fields: Any) -> Network:
    """The network that configs and prior files call `kind`."""
    if kind not in _registered:
        raise BabeError(
            f"unknown network {kind!r}: register its class with @babe_jax.register_network({kind!r}) before using it; "
            f"the registered ones are {', '.join(_registered)}"
        )
    try:
        return _registered[kind](parent=None, **fields)
    except TypeError as error:
        raise BabeError(f"bad settings for the {kind} network: {error}") from error
