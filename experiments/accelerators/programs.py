"""The trainer's step and the samplers, traced on shapes alone, for devices that need not be present."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax.sharding import Mesh, NamedSharding, PartitionSpec, SingleDeviceSharding
from ml_collections import ConfigDict

import babe_jax
from babe_jax.priors.file import settings_to_dict
from babe_jax.priors.prior import Prior, weight_shapes
from babe_jax.training.data.batches import Batch
from babe_jax.training.step import AXIS, State, make_optimizer, make_step
from babe_jax.training.tasks.prior import provisional_settings
from babe_jax.training.tasks.table import find_task

Program = tuple[Any, tuple[Any, ...]]
"""A jitted function, and the shapes of its arguments."""

SMALL = {"octaves": 2, "bands": 64, "widths": (8, 8), "depths": (2, 1), "embedding_width": 16}
"""A U-Net with every kind of operation that the paper's has."""


def training_step(config: ConfigDict, devices: Sequence[jax.Device]) -> Program:
    """One example on each device: the gradient, its sum over the devices, Adam and the EMA."""
    config = config.copy_and_resolve_references()
    config.train.batch = count = len(devices)
    settings = provisional_settings(config.prior)
    task = find_task(config.task)(config, {"prior": settings_to_dict(settings), "gain": 1.0})
    weights = weight_shapes(settings)
    state = State(weights, weights, jax.eval_shape(make_optimizer(config.train).init, weights))
    batch = Batch(_array(count, 1, 1, task.length), _array(count, 1, 1, dtype=np.int32))
    arguments = state, batch, _array(dtype=np.int32), _array(), _array(count, dtype=np.bool_)

    # pmap takes only devices that are present. It is this shard_map around the function that it wraps.
    step = make_step(task.loss, config).__wrapped__
    whole, split = PartitionSpec(), PartitionSpec(AXIS)
    mesh, specs = Mesh(np.array(devices), (AXIS,)), (whole, split, whole, whole, split)

    def on_device(state: State, batch: Batch, number: jax.Array, rate: jax.Array, halt: jax.Array) -> Any:
        return step(state, jax.tree.map(lambda array: array[0], batch), number, rate, halt[0])

    mapped = jax.shard_map(on_device, mesh=mesh, in_specs=specs, out_specs=whole, check_vma=False)
    shardings = tuple(NamedSharding(mesh, spec) for spec in specs)
    return jax.jit(mapped, in_shardings=shardings, donate_argnums=0), arguments


def sampler(config: ConfigDict, devices: Sequence[jax.Device]) -> Program:
    """The paper's sampler on the config's network: blind, 35 steps, with the VJP and the filter's fit."""
    settings = provisional_settings(config.prior)
    settings = dataclasses.replace(settings, dtype=config.train.dtype, remat=config.train.remat)
    return sampler_of(Prior(weight_shapes(settings), settings), "paper", devices)


def sampler_of(prior: Prior, preset: str, devices: Sequence[jax.Device]) -> Program:
    """`babe_jax.sample` with its defaults, on one device."""

    def sample(prior: Prior, observed: jax.Array, seed: jax.Array) -> list[jax.Array]:
        return jax.tree.leaves(babe_jax.sample(prior, observed, jax.random.key(seed), preset=preset))

    shapes = jax.tree.map(lambda array: _array(*array.shape, dtype=array.dtype), prior)
    arguments = shapes, _array(prior.settings.length), _array(dtype=np.uint32)
    return jax.jit(sample, in_shardings=SingleDeviceSharding(devices[0])), arguments


PROGRAMS = {"training": training_step, "sampler": sampler}


def _array(*shape: int, dtype: type = np.float32) -> jax.ShapeDtypeStruct:
    return jax.ShapeDtypeStruct(shape, dtype)
