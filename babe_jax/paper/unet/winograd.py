"""The U-Net's 5×3 convolution as matmuls, for CPUs.

Winograd's F(4×4, 5×3) gets 16 outputs from an 8×6 tile with 48 multiplications for each pair of channels, not 240.
Tiles are gathered by index, so the dilation can be a traced value, and a chunk at a time, so that they stay in cache.
Both gradients are matmuls of the same kind; those of XLA's own convolution are several times slower in a loop.
"""

import dataclasses
import functools

import jax
import jax.numpy as jnp
import numpy as np

_SIDE = 4
_CHUNK = 32
# The kernel's gradient adds to a large total after each chunk, so it takes larger ones.
_GRADIENT_CHUNK = 128

_Transform = tuple[np.ndarray, np.ndarray]


def _toom_cook(points: tuple[float, ...]) -> list[np.ndarray]:
    """The output, kernel and input transforms along one axis, from interpolation at `points` and infinity."""
    size = len(points) + 1

    def evaluate(terms: int) -> np.ndarray:
        return np.vstack([np.vander(points, terms, increasing=True), np.eye(terms)[-1]])

    matrices = evaluate(_SIDE).T, evaluate(size - _SIDE + 1), np.linalg.inv(evaluate(size)).T
    return [matrix.astype(np.float32) for matrix in matrices]


_OUTPUT, _KERNEL, _INPUT = zip(_toom_cook((0, 1, -1, 2, -2, 0.5, -0.5)), _toom_cook((0, 1, -1, 2, -0.5)), strict=True)


@functools.partial(jax.custom_vjp, nondiff_argnums=(3,))
def convolve(x: jax.Array, kernel: jax.Array, dilation: jax.Array, frames: int) -> jax.Array:
    """Correlate [frequency·frames, in] with a [5, 3, in, out] kernel, dilated along frequency, padded with zeros."""
    tiling = _Tiling(len(x) // frames, frames, dilation, _CHUNK)
    weights = _transform(_KERNEL, kernel.reshape(15, *kernel.shape[2:]))

    def add_chunk(chunk: jax.Array, total: jax.Array) -> jax.Array:
        tiles = _transform(_OUTPUT, _transform(_INPUT, tiling.read(x, chunk, halo=True)) @ weights)
        return total.at[tiling.positions(chunk, halo=False)].add(tiles, mode="drop", wrap_negative_indices=False)

    return jax.lax.fori_loop(0, tiling.chunks, add_chunk, jnp.zeros_like(x, shape=(len(x), kernel.shape[-1])))


def _kernel_gradient(x: jax.Array, cotangent: jax.Array, dilation: jax.Array, frames: int) -> jax.Array:
    tiling = _Tiling(len(x) // frames, frames, dilation, _GRADIENT_CHUNK)
    channels = x.shape[-1], cotangent.shape[-1]

    def add_chunk(chunk: jax.Array, total: jax.Array) -> jax.Array:
        inputs = _transform(_INPUT, tiling.read(x, chunk, halo=True))
        outputs = _transform((_OUTPUT[0].T, _OUTPUT[1].T), tiling.read(cotangent, chunk, halo=False))
        return total + inputs.swapaxes(1, 2) @ outputs

    total = jax.lax.fori_loop(0, tiling.chunks, add_chunk, jnp.zeros_like(x, shape=(48, *channels)))
    return _transform((_KERNEL[0].T, _KERNEL[1].T), total).reshape(5, 3, *channels)


def _forward(x: jax.Array, kernel: jax.Array, dilation: jax.Array, frames: int) -> tuple[jax.Array, tuple]:
    # Without the copies, JAX mixes up residuals that are also inputs when it takes a second derivative in a scan.
    return convolve(x, kernel, dilation, frames), jax.tree.map(jnp.copy, (x, kernel, dilation))


def _backward(frames: int, saved: tuple, cotangent: jax.Array) -> tuple[jax.Array, jax.Array, None]:
    x, kernel, dilation = saved
    mirrored = kernel[::-1, ::-1].swapaxes(2, 3)
    return convolve(cotangent, mirrored, dilation, frames), _kernel_gradient(x, cotangent, dilation, frames), None


convolve.defvjp(_forward, _backward)


def _transform(matrices: _Transform, tiles: jax.Array) -> jax.Array:
    """Apply one matrix along frequency and one along time; the first axis of `tiles` runs over both."""
    frequency, time = matrices
    halfway = (frequency @ tiles.reshape(frequency.shape[1], -1)).reshape(len(frequency), time.shape[1], -1)
    return (np.broadcast_to(time, (len(frequency), *time.shape)) @ halfway).reshape(-1, *tiles.shape[1:])


@dataclasses.dataclass(frozen=True)
class _Tiling:
    """Tiles are numbered along time first. The rows of one tile are `dilation` apart."""

    rows: int
    frames: int
    dilation: jax.Array
    chunk_size: int

    @property
    def across(self) -> int:
        return -(-self.frames // _SIDE)

    @property
    def chunks(self) -> jax.Array:
        whole, rest = jnp.divmod(self.rows, _SIDE * self.dilation)
        tiles = self.across * (whole * self.dilation + jnp.minimum(rest, self.dilation))
        return (tiles + self.chunk_size - 1) // self.chunk_size

    def positions(self, chunk: jax.Array, *, halo: bool) -> jax.Array:
        """[entry, tile] indices into the flattened grid; one past its end for whatever lies outside."""
        line, column = jnp.divmod(chunk * self.chunk_size + np.arange(self.chunk_size), self.across)
        stripe, phase = jnp.divmod(line, self.dilation)
        down, right = np.mgrid[-2 * halo : _SIDE + 2 * halo, -halo : _SIDE + halo].reshape(2, -1, 1)
        row, frame = (stripe * _SIDE + down) * self.dilation + phase, column * _SIDE + right
        inside = (row >= 0) & (row < self.rows) & (frame >= 0) & (frame < self.frames)
        return jnp.where(inside, row * self.frames + frame, self.rows * self.frames)

    def read(self, x: jax.Array, chunk: jax.Array, *, halo: bool) -> jax.Array:
        positions = self.positions(chunk, halo=halo)
        # The condition always holds. It keeps XLA from fusing the gather with the reshape that follows,
        # which would copy one number at a time and take four times as long.
        return jax.lax.cond(
            chunk >= 0,
            lambda: x.at[positions].get(mode="fill", fill_value=0, wrap_negative_indices=False),
            lambda: jnp.zeros_like(x, shape=(*positions.shape, x.shape[-1])),
        )
