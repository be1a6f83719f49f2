import jax
import jax.numpy as jnp
import numpy as np
import pytest

from babe_jax.paper.unet import resampling
from babe_jax.paper.unet.activation import activate
from babe_jax.paper.unet.convolution import convolve_natively
from babe_jax.paper.unet.layers import scanned_layers, unrolled_layers
from tests.measures import relative_error


def draw(*shapes):
    rng = np.random.default_rng(0)
    return [rng.standard_normal(shape).astype(np.float32) for shape in shapes]


def with_gradients(function, cotangent, *arguments):
    @jax.jit
    def both(*arguments):
        result, pull_back = jax.vjp(function, *arguments)
        return result, *pull_back(cotangent)

    return jax.device_get(both(*arguments))


# Neither side is a whole number of tiles, and the last dilation, 32, exceeds the rows.
@pytest.mark.parametrize(("dtype", "limit"), [("float32", 2e-5), ("bfloat16", 2e-2)])
def test_the_cpus_layers_and_the_accelerators_agree(dtype, limit):
    rows, frames, width, depth = 27, 42, 16, 6
    h, cotangent, gains, kernels = draw(*[(rows * frames, width)] * 2, (depth, width), (depth, 5, 3, width, width))
    cpu, accelerator = (
        with_gradients(lambda *a, form=form: form(*a, frames, dtype), cotangent, h, gains, kernels / 15)
        for form in (scanned_layers, unrolled_layers)
    )
    assert max(map(relative_error, cpu, accelerator)) < limit


@pytest.mark.parametrize("dilation", [1, 4])
def test_the_tpus_convolution_and_the_gpus_agree(dilation, monkeypatch):
    x, kernel, cotangent = draw((11, 10, 3), (5, 3, 3, 4), (11, 10, 4))

    def on(platform):
        monkeypatch.setattr(jax.lax, "platform_dependent", lambda *a, **branches: branches[platform](*a))
        return with_gradients(lambda *a: convolve_natively(*a, dilation, "float32"), cotangent, x, kernel)

    assert max(map(relative_error, on("tpu"), on("default"))) < 1e-6


def test_the_activations_gradient_is_that_of_its_definition():
    def definition(h, gain):
        deviation = h.reshape(len(h), 8, -1).std(axis=(0, 2), ddof=1).repeat(h.shape[1] // 8)
        return jax.nn.gelu(h / (deviation + 1e-7) * gain, approximate=False)

    h, cotangent, gain = draw((50, 24), (50, 24), (24,))
    ours, theirs = (with_gradients(function, cotangent, h + 2, gain) for function in (activate, definition))
    assert max(map(relative_error, ours, theirs)) < 1e-5


def test_digital_silence_has_finite_gradients():
    results = with_gradients(activate, jnp.ones((4, 8)), jnp.zeros((4, 8)), jnp.ones(8))
    assert all(np.isfinite(result).all() for result in results)


def halved(row):
    return np.convolve(np.pad(row, 3, "reflect"), resampling.TAPS, "valid")[::2]


def doubled(row):
    return np.convolve(np.kron(np.pad(row, 2, "reflect"), [1, 0])[:-1], resampling.TAPS)[7:-7]


@pytest.mark.parametrize("platform", ["default", "tpu"])
@pytest.mark.parametrize(
    ("function", "definition"), [(resampling.halve_time, halved), (resampling.double_time, doubled)]
)
def test_resampling_and_its_gradient_follow_the_definition(function, definition, platform, monkeypatch):
    monkeypatch.setattr(jax.lax, "platform_dependent", lambda x, **branches: branches[platform](x))
    frames = {"default": 18, "tpu": 22}[platform]  # Different shapes, so that each branch is traced.
    matrix = np.apply_along_axis(definition, 0, np.eye(frames))
    x, cotangent = draw((3, frames, 2), (3, len(matrix), 2))
    result, gradient = with_gradients(function, cotangent, x)
    assert relative_error(result, matrix @ x) < 1e-6
    assert relative_error(gradient, matrix.T @ cotangent) < 1e-6


def test_the_cpus_layers_have_the_same_second_derivative():
    rng = np.random.default_rng(0)
    h, gains, kernels = (np.float32(0.3 * rng.standard_normal(s)) for s in [(32, 8), (2, 8), (2, 5, 3, 8, 8)])

    def second(layers):
        first = jax.grad(lambda h: (layers(h, gains, kernels, 4, "float32") ** 2).sum())
        return jax.jit(jax.grad(lambda h: (first(h) ** 2).sum()))(h)

    assert relative_error(second(scanned_layers), second(unrolled_layers)) < 1e-4
