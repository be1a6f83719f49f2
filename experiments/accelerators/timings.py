"""The parts of `benchmark` that run the paper's network, with the reference vectors' seeded weights."""

import sys
from pathlib import Path

import jax
import numpy as np

import babe_jax
from babe_jax.api import STEPS
from babe_jax.paper import fit, guidance
from babe_jax.priors.prior import Prior
from babe_jax.priors.torch.authors import prior_from_tensors
from experiments.rates import matmul_rate, timed
from tests.measures import relative_error
from tests.seeded_weights import seeded_tensors

REFERENCE = Path("tests/reference")
FLOP = 4372e9
"""Of a forward pass and a VJP, with direct convolutions."""
# The authors' PyTorch code: its share of the matmul rate, and its time for a segment on 2 vCPUs.
AUTHORS_SHARE, AUTHORS_SECONDS = 0.39, 43 * 60
EVALUATIONS = 2 * STEPS["paper"] - 1
TIMED_STEPS = 2


def forward_and_vjp(prior: Prior, vectors: dict[str, np.ndarray], passes: int) -> float:
    def loop(prior: Prior, vectors: dict[str, jax.Array], passes: jax.Array) -> tuple[jax.Array, jax.Array]:
        def body(_: jax.Array, last: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
            # Each pass depends on the last, by too little to show, so nothing can move out of the loop.
            noisy, sigma = vectors["noisy"] + 1e-30 * last[1], vectors["sigma"] + 1e-30 * last[1][0]
            denoised, pull_back = jax.vjp(lambda x: babe_jax.denoise(prior, x, sigma), noisy)
            return denoised, pull_back(vectors["cotangent"])[0]

        return jax.lax.fori_loop(0, passes, body, (vectors["noisy"], vectors["noisy"]))

    before = matmul_rate()
    compiling, seconds, (denoised, vjp) = timed(loop, prior, vectors, passes)
    rate, seconds = max(before, matmul_rate()), seconds / passes
    print(f"matmuls: {rate / 1e9:.0f} GFLOP/s")
    print(f"forward and VJP in a loop: {seconds:.1f} s, {FLOP / seconds / rate:.0%} of that rate")
    print(
        f"compiling: {compiling:.0f} s; {EVALUATIONS} evaluations, extrapolated: {EVALUATIONS * seconds / 60:.1f} min"
    )
    errors = relative_error(denoised, vectors["denoised"]), relative_error(vjp, vectors["vjp"])
    print(f"error against the authors' vectors: {errors[0]:.1e} (denoised), {errors[1]:.1e} (VJP)")
    return seconds


def filter_fit(prior: Prior, vectors: dict[str, np.ndarray], evaluation_seconds: float) -> None:
    def refit(points: jax.Array, estimate: jax.Array, observed: jax.Array) -> jax.Array:
        operator = guidance.unknown_lowpass(observed, prior.settings.sample_rate, 100, True, fit.STEP_SIZES)
        return operator.refit(points, estimate)

    _, seconds, _ = timed(refit, fit.start(), vectors["noisy"], vectors["denoised"], runs=5)
    print(f"filter fit of 100 steps: {1e3 * seconds:.1f} ms, {seconds / evaluation_seconds:.3%} of an evaluation")


def fast_segment(prior: Prior, vectors: dict[str, np.ndarray]) -> None:
    """The filter's estimate is timed with the steps and multiplied with them, so the figure errs on the slow side."""

    def sample(prior: Prior, observed: jax.Array) -> jax.Array:
        # With a stopband to fill, no step is skipped.
        options = {"preset": "fast", "steps": TIMED_STEPS, "response": lambda hz: hz < 3000}
        return babe_jax.sample(prior, observed, jax.random.key(0), **options).audio

    compiling, seconds, _ = timed(sample, prior, vectors["denoised"])
    seconds *= STEPS["fast"] / TIMED_STEPS
    authors = EVALUATIONS * FLOP / (AUTHORS_SHARE * matmul_rate())
    print(f"--preset fast, {STEPS['fast']} steps extrapolated from {TIMED_STEPS}: {seconds:.0f} s a segment")
    print(f"{AUTHORS_SECONDS / seconds:.1f} times as fast as the authors' 43 minutes; compiling: {compiling:.0f} s")
    print(f"{authors / seconds:.1f} times as fast as their {AUTHORS_SHARE:.0%} of this run's matmul rate")


def main(part: str, size: str) -> None:
    vectors = dict(np.load(REFERENCE / f"prior_{size}.npz"))
    if size == "small":
        prior = babe_jax.load_prior(REFERENCE / "prior_small.pt")
    else:
        prior = prior_from_tensors(seeded_tensors(REFERENCE / "prior_full_layout.json"))
    if part == "vjp":
        filter_fit(prior, vectors, forward_and_vjp(prior, vectors, passes=2))
    elif part == "fast":
        fast_segment(prior, vectors)
    else:
        changes = {"remat": {"remat": True}, "bfloat16": {"dtype": "bfloat16"}}[part]
        forward_and_vjp(prior.with_settings(**changes), vectors, passes=1)


if __name__ == "__main__":
    main(*sys.argv[1:])
