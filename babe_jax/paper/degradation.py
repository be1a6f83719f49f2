"""Any differentiable degradation, with parameters that the paper's sampler fits as it goes."""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import flax.struct
import jax
import jax.numpy as jnp
import numpy as np

from babe_jax.dsp import lowpass
from babe_jax.errors import BabeError
from babe_jax.paper import guidance

Cost = Callable[[Any], jax.Array]


def _static(default: Any = None) -> Any:
    return flax.struct.field(pytree_node=False, default=default)


@flax.struct.dataclass
class Degradation:
    """How a recording came from clean audio, up to some parameters. A pytree whose functions are static."""

    apply: Callable[[Any, jax.Array], jax.Array] = flax.struct.field(pytree_node=False)
    """(parameters, clean audio) to an array shaped like y; differentiable in both."""
    parameters: Any = None
    """Where the fit starts: any pytree of floats."""
    learning_rate: Any = 1e-3
    """Adam's step, in the parameters' units: one number, or a pytree like `parameters`."""
    constrain: Callable[[Any], Any] | None = _static()
    """Brings the parameters back into their range after each step."""
    cost: Callable[[jax.Array, jax.Array], Cost] | None = _static()
    """(an estimate of the clean audio, y) to the function of the parameters to minimise; the distance by default."""
    response: Callable[[Any], jax.Array] | None = _static()
    """The parameters to magnitudes from 0 Hz to Nyquist, if the degradation is a filter."""
    start: jax.Array | None = None
    """The audio of the warm start. It is y by default, and must be given if y is not shaped like the audio."""
    noise: float = _static(0.0)
    """The RMS of fresh noise that is added to y for each evaluation of the guidance."""
    steps: int | None = _static()
    """This and the next three are the defaults of the options of `sample` that have the same names."""
    sigma_start: float | None = _static()
    xi: float = _static(0.5)
    fit_steps: int = _static(10)
    sigma_min: float | None = _static()
    """This and `rho` replace the prior's noise schedule."""
    rho: float | None = _static()
    clip_norm: float | None = _static()
    """The largest norm of the gradient that Adam is given."""
    keep_best: bool = _static(False)
    """Whether each fit ends on the parameters of the lowest cost that it met, in place of its last ones."""
    prefilter: jax.Array | None = None
    """Magnitudes from 0 Hz to Nyquist. The observation is y through this filter, and `apply` has to explain that."""
    gain: float = _static(1.0)
    """The sampler works at this multiple of y's level, and scales its result back."""


class State(NamedTuple):
    parameters: Any
    moments: Any
    evaluations: jax.Array


@dataclasses.dataclass(frozen=True)
class _Fixed:
    """Equal for the same function, so that `jit` compiles once."""

    function: Callable[[jax.Array], jax.Array]

    def __call__(self, _: Any, audio: jax.Array) -> jax.Array:
        return self.function(audio)


def checked(given: Degradation | Callable[[jax.Array], jax.Array], y: jax.Array) -> Degradation:
    """`given` as a `Degradation` of float32 arrays, with a learning rate for each."""
    if not isinstance(given, Degradation):
        if not callable(given):
            raise BabeError(f"degradation must be a function of the audio or a Degradation, not {type(given).__name__}")
        given = Degradation(_Fixed(given))
    try:
        parameters, rates = jax.tree.map(lambda x: jnp.asarray(x, jnp.float32), (given.parameters, given.learning_rate))
    except (TypeError, ValueError) as error:
        raise BabeError("the degradation's parameters and learning_rate must be pytrees of numbers") from error
    if isinstance(rates, jax.Array) and rates.ndim == 0:
        rates = jax.tree.map(lambda _: rates, parameters)
    if len({jax.tree.structure(rates), jax.tree.structure(parameters)}) > 1:
        raise BabeError("the degradation's learning_rate must be one number, or a pytree like its parameters")
    start = None if given.start is None else jnp.asarray(given.start, jnp.float32)
    result = jax.eval_shape(lambda: given.apply(parameters, y if start is None else start))
    if (shape := getattr(result, "shape", type(result).__name__)) != y.shape:
        raise BabeError(f"the degradation must return an array of y's shape {y.shape}, not {shape}")
    if given.prefilter is not None and (y.ndim != 1 or jnp.iscomplexobj(y)):
        raise BabeError("a degradation with a prefilter needs audio as y")
    if given.prefilter is not None and np.ndim(given.prefilter) != 1:
        raise BabeError(f"the degradation's prefilter must have shape (bins,), not {np.shape(given.prefilter)}")
    for name in ("sigma_min", "rho", "clip_norm", "gain"):
        if (value := getattr(given, name)) is not None and not 0 < value < np.inf:
            raise BabeError(f"the degradation's {name} must be a positive number, not {value!r}")
    return dataclasses.replace(given, parameters=parameters, learning_rate=rates, start=start)


def observation(degradation: Degradation, y: jax.Array) -> jax.Array:
    """What the sampler is guided by."""
    return degradation.gain * (y if degradation.prefilter is None else lowpass.apply_response(y, degradation.prefilter))


def whole_response(degradation: Degradation, parameters: Any) -> jax.Array | None:
    """The filter from the clean audio to y itself, if the degradation is one."""
    if degradation.response is None:
        return None
    response = degradation.response(parameters)
    if degradation.prefilter is None:
        return response
    return response / jnp.maximum(lowpass.regrid(degradation.prefilter, len(response)), 1e-7)


def fitted(degradation: Degradation, y: jax.Array, key: jax.Array, steps: int) -> tuple[guidance.Operator, State]:
    """The operator for the guidance, and its first state. Adam's moments carry over from one refit to the next."""
    import optax  # The default command never gets here, and should not wait for it.

    adam = optax.scale_by_adam()
    if degradation.clip_norm is not None:
        adam = optax.chain(optax.clip_by_global_norm(degradation.clip_norm), adam)

    def apply(state: State, audio: jax.Array) -> jax.Array:
        degraded = degradation.apply(state.parameters, audio)
        if not degradation.noise:
            return degraded
        # The guidance sees only the difference from y, so the noise can go on either side.
        return degraded + degradation.noise * jax.random.normal(jax.random.fold_in(key, state.evaluations), y.shape)

    def cost_given(estimate: jax.Array) -> Cost:
        if degradation.cost:
            return degradation.cost(estimate, y)
        return lambda parameters: guidance.norm(degradation.apply(parameters, estimate) - y)

    def refit(state: State, estimate: jax.Array) -> State:
        cost = cost_given(estimate)

        def step(_: jax.Array, carry: tuple[State, Any, jax.Array]) -> tuple[State, Any, jax.Array]:
            state, best, lowest = carry
            value, gradient = jax.value_and_grad(cost)(state.parameters)
            best = jax.tree.map(lambda now, then: jnp.where(value < lowest, now, then), state.parameters, best)
            moves, moments = adam.update(gradient, state.moments)
            moved = jax.tree.map(
                lambda x, rate, move: x - rate * move, state.parameters, degradation.learning_rate, moves
            )
            moved = degradation.constrain(moved) if degradation.constrain else moved
            return State(moved, moments, state.evaluations), best, jnp.minimum(value, lowest)

        if steps and jax.tree.leaves(state.parameters):
            state, best, _ = jax.lax.fori_loop(0, steps, step, (state, state.parameters, jnp.float32(jnp.inf)))
            state = state._replace(parameters=best) if degradation.keep_best else state
        return state._replace(evaluations=state.evaluations + 1)

    operator = guidance.Operator(apply, refit, lambda state, estimate: cost_given(estimate)(state.parameters))
    return operator, State(degradation.parameters, adam.init(degradation.parameters), jnp.int32(0))
