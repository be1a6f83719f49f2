"""Compile a config's training step and the sampler for TPUs, without one, and print what each needs of a chip.

pip install --target build/libtpu --no-deps "libtpu==0.0.42.*"
PYTHONPATH=build/libtpu unshare -rn python -m experiments.accelerators.compile_for_tpu --quick
PYTHONPATH=build/libtpu unshare -rn python -m experiments.accelerators.compile_for_tpu --prior piano

With --prior it compiles that prior's fast sampler instead. Flags of the trainer's form apply to the config.
It refuses to run with a network, where libtpu could look for a cloud's metadata server.
The exit status is 1 if a program does not compile or does not fit.
"""

import argparse
import functools
import importlib.util
import os
import sys
import time
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import jax
from jax.experimental import topologies

from babe_jax.commands import cli
from babe_jax.errors import BabeError
from babe_jax.paper.unet.network import CQTUNet
from babe_jax.priors.load import load_prior
from babe_jax.training.config import load_config
from experiments.accelerators.cycles import cycles_by_kind
from experiments.accelerators.programs import PROGRAMS, SMALL, Program, sampler_of


class Chip(NamedTuple):
    topology: str
    options: dict[str, Any]
    memory_bytes: float
    clock_hz: float


CHIPS = {
    "v5e": Chip("v5e:2x2", {}, 16e9, 1.5e9),
    "v4": Chip("v4:2x2x1", {"chip_config_name": "megacore", "chips_per_host_bounds": (2, 2, 1)}, 32e9, 1.05e9),
}
# Most of the compiler's time goes into the unrolled code of each tile, and a small scratch memory keeps tiles small.
# The filter fit's running maximum needs more than 4096 KiB, and the fast sampler's triangular solves more still.
_LOW_EFFORT: dict[str, Any] = {"optimization_level": "O0"}
if "jax_exec_time_optimization_effort" in jax.config.values:  # Newer versions have dropped it.
    _LOW_EFFORT = {"exec_time_optimization_effort": -1.0}
QUICK = {
    "training": _LOW_EFFORT | {"xla_tpu_scoped_vmem_limit_kib": 2048},
    "sampler": _LOW_EFFORT | {"xla_tpu_scoped_vmem_limit_kib": 4352},
    "fast": _LOW_EFFORT,
}


def prepare_libtpu() -> None:
    """It is here as a compiler, and must not look for a cloud's metadata server or for other hosts."""
    if importlib.util.find_spec("libtpu") is None:
        raise BabeError("this needs the libtpu package; see --help")
    if not _isolated():
        raise BabeError("run this without a network, under `unshare -rn`; see --help")
    os.environ.update(TPU_SKIP_MDS_QUERY="1", TPU_ACCELERATOR_TYPE="v5litepod-4", TPU_WORKER_HOSTNAMES="localhost")
    jax.config.update("jax_platforms", "cpu")


def _isolated() -> bool:
    """A new network namespace has no routes."""
    return len(Path("/proc/net/route").read_text().splitlines()) <= 1


def report(
    program: Program, chip: Chip, options: dict[str, Any] | None, saved: Path | None, depths: Sequence[int] = ()
) -> float:
    """Print the compiler's figures, and return the bytes that a chip must hold."""
    start = time.process_time()
    function, arguments = program
    compiled = function.lower(*arguments).compile(options)
    print(f"  compiled in {time.process_time() - start:.0f} CPU-seconds")
    memory, cost, text = compiled.memory_analysis(), compiled.cost_analysis(), compiled.as_text()
    if saved:
        saved.write_text(text)
    sizes = {
        "arrays": memory.argument_size_in_bytes + memory.output_size_in_bytes - memory.alias_size_in_bytes,
        "temporaries": memory.temp_size_in_bytes,
        "code": memory.generated_code_size_in_bytes,
    }
    print(f"  memory: {sum(sizes.values()) / 1e9:.2f} GB;", ", ".join(f"{k} {v / 1e9:.2f}" for k, v in sizes.items()))
    print(f"  work: {cost['flops'] / 1e9:.1f} GFLOP, {cost['bytes accessed'] / 1e9:.2f} GB accessed")
    if options is None:  # With --quick's tiles the estimate is far from that of a real run.
        print(f"  estimated time: {_times(cycles_by_kind(text), chip)}", flush=True)
        if depths:
            print(f"  scaled to the config's depths: {_times(cycles_by_kind(text, depths), chip)}", flush=True)
    return sum(sizes.values())


def _times(cycles: Counter[str], chip: Chip) -> str:
    shares = ", ".join(f"{kind} {count / cycles.total():.0%}" for kind, count in cycles.most_common(5))
    return f"{1e3 * cycles.total() / chip.clock_hz:.1f} ms; {shares}"


def compile_all(arguments: argparse.Namespace, flags: list[str]) -> int:
    config = load_config(arguments.config, flags)
    if arguments.small:
        config.unlock().prior.architecture = SMALL
    depths: Sequence[int] = ()
    if arguments.shallow:
        depths = config.prior.architecture.get("depths", CQTUNet.depths)
        config.unlock().prior.architecture = {**config.prior.architecture.to_dict(), "depths": (1,) * len(depths)}
    prepare_libtpu()
    builders = {name: functools.partial(PROGRAMS[name], config) for name in arguments.programs}
    if arguments.prior:
        builders = {"fast": functools.partial(sampler_of, load_prior(arguments.prior), "fast")}
    if arguments.save:
        arguments.save.mkdir(parents=True, exist_ok=True)
    for name in arguments.chips:
        chip = CHIPS[name]
        devices = topologies.get_topology_desc(chip.topology, "tpu", **chip.options).devices
        for program, build in builders.items():
            print(f"{program} on a {name}:", flush=True)
            options, saved = (
                QUICK[program] if arguments.quick else None,
                arguments.save and arguments.save / f"{program}.{name}.hlo",
            )
            try:
                size = report(build(devices), chip, options, saved, depths)
            except jax.errors.JaxRuntimeError as error:
                raise BabeError(f"{program} does not compile for {name}: {str(error)[:400]}") from error
            if size > chip.memory_bytes:
                raise BabeError(f"{program} does not fit a {name}; try --config.train.remat=true")
    print("The compiler counts a loop's body once, so a sampler's work and time include just one of its evaluations.")
    return 0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--config", type=Path, default=Path("configs/maestro.py"))
    parser.add_argument("--chips", nargs="+", choices=CHIPS, default=list(CHIPS))
    parser.add_argument("--programs", nargs="+", choices=PROGRAMS, default=list(PROGRAMS))
    parser.add_argument("--prior", metavar="NAME_OR_PATH", help="compile its fast sampler instead")
    parser.add_argument("--save", type=Path, metavar="FOLDER", help="keep each program's optimised HLO there")
    parser.add_argument("--quick", action="store_true", help="low effort and small tiles: minutes, not hours")
    parser.add_argument("--small", action="store_true", help="a small U-Net, at the config's length")
    parser.add_argument("--shallow", action="store_true", help="full width and length, but one layer in each block")
    return cli.run(lambda: compile_all(*parser.parse_known_args()))


if __name__ == "__main__":
    sys.exit(main())
