"""Restore a whole recording."""

import dataclasses
from collections.abc import Callable

from babe_jax.audio.tape import Tape
from babe_jax.priors.prior import Prior
from babe_jax.recording.memory import Memory
from babe_jax.recording.options import Options, Progress
from babe_jax.recording.pace import Pace
from babe_jax.restoration import choice, estimate, extend, finish, repair
from babe_jax.restoration.methods import methods_for


def restore_tape(
    source: Tape,
    prior: Prior,
    options: Options,
    *,
    excerpt: tuple[float, float] | None = None,
    progress: Progress = lambda _: None,
    announce: Callable[[int], None] = lambda _: None,
    memory: Memory | None = None,
) -> finish.Restoration:
    """`excerpt` is from and to, in seconds of the result. The whole recording is repaired and measured even so.

    `announce` is called before the prior starts sampling, with the number of its blocks in all channels. A `memory`
    spares later calls with the same `source` and estimator the work that their options do not change.
    """
    methods = methods_for(prior, options)
    cost = sum(method.cost for method in methods)
    pace = Pace(progress, repair.COST + estimate.COST + cost + finish.COST)
    # Without a caller's memory, each step gets its own, so that the summaries of all windows are freed before sampling.
    repaired = repair.repair(source, options, pace, memory or Memory())
    sections = estimate.estimate(repaired.audio, prior, options, pace.step(estimate.COST), memory or Memory())
    if piano := choice.specialist(repaired.audio, sections, prior, options, memory or Memory()):
        options = dataclasses.replace(options, prior_name="piano")
        methods = methods_for(piano, options, choice.PIANO_TOP_HZ)
    rate, steps = prior.settings.sample_rate, Pace(pace.step(cost), sum(method.cost for method in methods))
    extended = extend.extend(repaired.audio, sections, methods, rate, options, excerpt, steps, announce)
    result = finish.finish(repaired, extended, prior, options, excerpt, pace.step(finish.COST))
    progress(1.0)
    return result
