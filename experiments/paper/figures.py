"""The paper's figures of a sampler at work: its filter step by step, its cost landscape, and spectrograms."""

import argparse
import sys
from collections.abc import Sequence

import jax
import numpy as np
from matplotlib.figure import Figure

from babe_jax.api import STEPS, sample
from babe_jax.commands import cli
from babe_jax.dsp import lowpass
from babe_jax.evaluation.degradations import FILTERS
from babe_jax.paper import fit
from babe_jax.priors.prior import Prior
from experiments.paper import files, methods, plots
from experiments.paper.comparison import draw_spectrograms
from experiments.paper.hyperparameters import FILTER
from experiments.paper.run import Result, Run, choose_rows, make_parser
from experiments.paper.tables import write_tables

SHOWN_STEPS = np.array([0, STEPS["paper"] // 3, STEPS["paper"] - 1])


def watch(prior: Prior, y: jax.Array, key: jax.Array) -> methods.Outputs:
    """One breakpoint, and what it was fitted to at `SHOWN_STEPS`."""
    out = sample(prior, y, key, breakpoints=1, trajectory=True)
    assert out.trajectory
    shown = {"sigmas": out.trajectory.sigma[SHOWN_STEPS], "estimates": out.trajectory.denoised[SHOWN_STEPS]}
    return {"audio": out.audio, "response": out.response, "trace": out.trace, "observed": y} | shown


def main(argv: Sequence[str] | None = None) -> int:
    parser = make_parser("figures", __doc__, split="validation", limit=1)
    parser.epilog = "The rows: babe, and landscape (one breakpoint). The filter falls by 20 dB per octave from 1 kHz."
    arguments = parser.parse_args(argv)
    return cli.run(lambda: _draw(arguments))


def _draw(arguments: argparse.Namespace) -> None:
    rows = {"babe": methods.blind(), "landscape": methods.on_devices(watch)}
    names = choose_rows(list(rows), arguments.rows)
    run = Run(arguments)
    results = {(FILTER, name): run.restore(FILTER, name, rows[name]) for name in names}
    write_tables(run, results, {})
    respond = jax.jit(jax.vmap(lambda points: lowpass.response(points, lowpass.grid_hz(run.rate))))
    for index, clip in enumerate(run.clips):
        draw_spectrograms(run, FILTER, results, index)
        for name in names:
            responses = np.asarray(respond(results[FILTER, name][index].outputs["trace"]))
            figure = plots.filter_steps(clip.name, responses, FILTERS[FILTER].response(run.rate), run.rate)
            files.write_figure(run.folder / f"steps_{name}_{clip.name}.png", figure)
        if "landscape" in names:
            figure = _landscape(results[FILTER, "landscape"][index], run.rate)
            files.write_figure(run.folder / f"landscape_{clip.name}.png", figure)


def _landscape(result: Result, rate: int) -> Figure:
    """For each shown step, the denoised estimate, and the fit's cost over cutoff and slope."""
    outputs, true = result.outputs, FILTERS[FILTER]
    cutoffs_hz, slopes = np.geomspace(100, 0.45 * rate, 96), np.linspace(*fit.SLOPES_DB_PER_OCTAVE, 32)
    grid = np.stack(np.meshgrid(cutoffs_hz, slopes), -1).reshape(-1, 2, 1).astype(np.float32)

    @jax.jit
    def costs(estimate: jax.Array, observed: jax.Array, grid: jax.Array) -> jax.Array:
        return jax.vmap(fit.cost, (0, None, None))(grid, fit.summarise(estimate, observed), rate)

    figure = Figure((10, 3 * len(SHOWN_STEPS)), layout="constrained")
    top_db = plots.loudest_db(outputs["observed"], rate)
    for i, (left, right) in enumerate(figure.subplots(len(SHOWN_STEPS), 2)):
        step, estimate = SHOWN_STEPS[i], outputs["estimates"][i]
        plots.spectrogram(left, f"estimate at step {step + 1}, σ = {outputs['sigmas'][i]:.2g}", estimate, rate, top_db)
        cost = np.asarray(costs(estimate, outputs["observed"], grid)).reshape(len(slopes), -1)
        # Much of the cost is beyond any filter's reach. On a plain scale it would hide the valley.
        surface = np.log10(cost / cost.min() - 1 + 1e-3)
        figure.colorbar(right.contourf(cutoffs_hz, slopes, surface, 20), ax=right, label="log₁₀(cost / least − 1)")
        right.plot(*outputs["trace"][: step + 1, :, 0].T, ".-", color="white", linewidth=0.8, label="fit so far")
        right.plot(*outputs["trace"][step, :, 0], "o", color="orange", clip_on=False, label="fit now")
        right.plot(true.cutoff_hz, true.slope_db_per_octave, "*", color="red", markersize=10, label="true filter")
        right.set(xscale="log", xlim=cutoffs_hz[[0, -1]], xlabel="cutoff (Hz)", ylabel="slope (dB per octave)")
    right.legend(facecolor="silver", loc="lower left")
    return figure


if __name__ == "__main__":
    sys.exit(main())
