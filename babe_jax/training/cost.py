"""What training the U-Net costs, from its sizes alone, so that it can be said at once."""

from ml_collections import ConfigDict

from babe_jax.networks import Network
from babe_jax.paper.unet.network import CQTUNet

CPU_FLOP_PER_SECOND = 2e11
"""A laptop's four to eight cores, roughly, on convolutions and their gradients."""
A100_TF32_FLOP_PER_SECOND, A100_SHARE = 156e12, 0.4
"""The peak, and the share of it that the paper's four days imply."""
_CONVOLUTIONS_SHARE = 0.91
_WORTH_SAYING_SECONDS = 86400


def forward_flop(network: CQTUNet) -> float:
    """Counts only the blocks' 5×3 convolutions, which are nine tenths of it."""
    total = 0
    for level, frames in enumerate(reversed(network.cqt.frames)):
        down, up = network.widths[level], network.widths[max(level - 1, 0)]
        middle = down if level == network.octaves - 1 else 0
        total += (level + 1) * network.bands * frames * network.depths[level] * (down**2 + middle**2 + up**2)
    return 2.0 * 15 * total


def step_flop(network: CQTUNet, batch: int) -> float:
    """A forward pass and two gradients, by input and by weights, of the convolutions and of the rest."""
    return 3 * forward_flop(network) / _CONVOLUTIONS_SHARE * batch


def a100_seconds(network: CQTUNet, train: ConfigDict) -> float:
    """The estimate that the configs and the docs give."""
    return train.steps * step_flop(network, train.batch) / (A100_SHARE * A100_TF32_FLOP_PER_SECOND)


def cpu_warning(network: Network, train: ConfigDict) -> str | None:
    if not isinstance(network, CQTUNet):
        return None
    flop = step_flop(network, train.batch)
    seconds = flop / CPU_FLOP_PER_SECOND
    if seconds * train.steps < _WORTH_SAYING_SECONDS:
        return None
    return (
        f"warning: JAX found no GPU or TPU. A step costs {flop / 1e12:.1f} TFLOP, about {seconds:.0f} s on a "
        f"laptop, so {train.steps} steps would take about {seconds * train.steps / 86400:.0f} days. "
        "Install the cuda or tpu extra, or fine-tune a bundled prior with configs/finetune.py."
    )
