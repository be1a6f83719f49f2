"""The training and validation steps, mapped over all devices. Their only collective is the sum."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax
from jax.sharding import Mesh, NamedSharding, PartitionSpec
from ml_collections import ConfigDict

from babe_jax.networks.base import PRECISIONS
from babe_jax.training.data.batches import Batch

AXIS = "devices"
Scalars = dict[str, jax.Array]
Loss = Callable[[Any, Any, jax.Array, jax.Array], tuple[jax.Array, Scalars]]
"""See `Task.loss`."""


class State(NamedTuple):
    """Every device holds all of it."""

    weights: Any
    ema: Any
    optimizer: Any


class Outcome(NamedTuple):
    scalars: Scalars
    """Each of shape [global batch]."""
    gradient_norm: jax.Array
    finite: jax.Array
    halted: jax.Array


def make_optimizer(train: ConfigDict) -> optax.GradientTransformation:
    """At a rate of 1. The step takes the rate as an argument, so that a longer run needs no new compilation."""
    matrices = _matrices_and_kernels if train.optimizer == "muon_conv" else None
    muon = optax.contrib.muon(1.0, consistent_rms=0.2, weight_decay=0.02, muon_weight_dimension_numbers=matrices)
    update = optax.adam(1.0) if train.optimizer == "adam" else muon
    return optax.chain(optax.clip_by_global_norm(train.clip_norm), update)


def _matrices_and_kernels(weights: Any) -> Any:
    """Muon takes only matrices by itself. Here each of the U-Net's stacked kernels counts as one too."""

    def axes(weight: jax.Array) -> optax.contrib.MuonDimensionNumbers | None:
        if weight.ndim == 5:
            return optax.contrib.MuonDimensionNumbers((1, 2, 3), 4)
        # A block's gains and biases have a row for each of its few layers, and are no matrices.
        return optax.contrib.MuonDimensionNumbers(0, 1) if weight.ndim == 2 and min(weight.shape) > 8 else None

    return jax.tree.map(axes, weights)


def learning_rate(train: ConfigDict, step: int) -> np.float32:
    """A linear rise, then a linear fall over the last `decay_share` of the run.

    Optax's schedules compute on the device. Inside the step, one would compile the run's length into it, and outside,
    reading one would wait for the step before. They also round otherwise, so older runs would not resume bit for bit.
    """
    fall = (train.steps - step) / (train.decay_share * train.steps) if train.decay_share else 1.0
    return np.float32(train.learning_rate * min((step + 1) / max(train.warmup_steps, 1), fall, 1.0))


def replicate(tree: Any) -> Any:
    """Place `tree` as the step returns it. Placed any other way, the step compiles twice and cannot donate."""
    sharding = NamedSharding(Mesh(np.array(jax.local_devices()), (AXIS,)), PartitionSpec())
    return jax.device_put(jax.tree.map(np.array, tree), sharding)


def _stratified(loss: Loss, key: jax.Array, count: int, precision: str) -> Callable[..., tuple[jax.Array, Scalars]]:
    """Example i of `count` takes its position from slice i of [0, 1), which steadies small batches."""

    def example_loss(weights: Any, example: Any, index: jax.Array) -> tuple[jax.Array, Scalars]:
        position_key, loss_key = jax.random.split(jax.random.fold_in(key, index))
        with jax.default_matmul_precision(PRECISIONS[precision]):
            return loss(weights, example, loss_key, (index + jax.random.uniform(position_key)) / count)

    return example_loss


def _spread(scalars: Scalars, indices: jax.Array, count: int) -> Scalars:
    """Each value at its example's place among zeros, so that a sum over the devices collects them all."""
    return {name: jnp.zeros(count).at[indices.ravel()].set(v.ravel(), mode="drop") for name, v in scalars.items()}


def make_step(loss: Loss, config: ConfigDict) -> Any:
    """(state, batch, step number, learning rate, halt [local device]) to (state, outcome). The state is donated.

    The state stays as it was if the step is not finite, or if any device says `halt`. That is how processes agree
    on the step at which to stop.
    """
    optimizer, train = make_optimizer(config.train), config.train

    def step(state: State, batch: Batch, number: jax.Array, rate: jax.Array, halt: jax.Array) -> tuple[State, Outcome]:
        key = jax.random.fold_in(jax.random.key(config.seed), number)
        example_loss = _stratified(loss, key, train.batch, train.precision)

        def part_loss(weights: Any, part: Batch) -> tuple[jax.Array, Scalars]:
            if len(part.indices) == 1:  # 40% faster on a CPU than a vmap over one.
                values, scalars = example_loss(weights, *jax.tree.map(lambda array: array[0], part))
            else:
                values, scalars = jax.vmap(example_loss, (None, 0, 0))(weights, *part)
            return values.sum() / train.batch, scalars

        def add_part(total: Any, part: Batch) -> tuple[Any, Scalars]:
            gradient, scalars = jax.grad(part_loss, has_aux=True)(state.weights, part)
            if limit := train.get("part_clip_norm", 0) * len(part.indices) / train.batch:
                gradient = optax.projections.projection_l2_ball(gradient, limit)
            return optax.tree.add(total, gradient), scalars

        gradient, scalars = jax.lax.scan(add_part, optax.tree.zeros_like(state.weights), batch)
        scalars = _spread(scalars, batch.indices, train.batch)
        gradient, scalars, halts = jax.lax.psum((gradient, scalars, halt.astype(jnp.float32)), AXIS)

        updates, optimizer_state = optimizer.update(gradient, state.optimizer, state.weights)
        weights = optax.tree.add_scale(state.weights, rate, updates)
        share = jnp.maximum(1 - train.ema, 10 / (number + 10))
        # As a difference, so that a weight which never moves keeps its exact value.
        ema = jax.tree.map(lambda mean, weight: mean + share * (weight - mean), state.ema, weights)

        norm = optax.tree.norm(gradient)
        finite = jnp.isfinite(norm + scalars["loss"].sum())
        state = optax.tree.where(finite & (halts == 0), State(weights, ema, optimizer_state), state)
        return state, Outcome(scalars, norm, finite, halts > 0)

    return jax.pmap(step, AXIS, in_axes=(None, 0, None, None, 0), out_axes=None, donate_argnums=0)


def make_validation(loss: Loss, config: ConfigDict) -> Callable[[Any, list[Batch]], dict[str, np.ndarray]]:
    """(weights, batches) to each example's scalars, with the same noise at every call."""
    count = config.watch.validation_examples

    def score(weights: Any, batch: Batch) -> Scalars:
        key = jax.random.fold_in(jax.random.key(config.seed), 2**31)
        _, scalars = _stratified(loss, key, count, config.train.precision)(weights, *batch)
        return jax.lax.psum(_spread(scalars, batch.indices, count), AXIS)

    mapped = jax.pmap(score, AXIS, in_axes=(None, 0), out_axes=None)

    def validate(weights: Any, batches: list[Batch]) -> dict[str, np.ndarray]:
        parts = [jax.device_get(mapped(weights, batch)) for batch in batches]
        return {name: np.sum([part[name] for part in parts], 0) for name in parts[0]}

    return validate
