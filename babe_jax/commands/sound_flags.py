"""The flags that decide how a restoration sounds."""

import argparse

from babe_jax.recording.options import DENOISE_MODES, PRESETS, Options
from babe_jax.restoration.pipeline import OPTIONAL, check_skip


def add_sound_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the sound").add_argument
    add("--preset", choices=PRESETS, help="the sampler (default: the prior's own, fast for bundled ones)")
    add("--seed", type=int, default=0, metavar="N", help="another seed gives other highs (default: 0)")
    add("--strength", type=float, default=1.0, metavar="X", help="scales the new highs, from 0 to 2 (default: 1)")
    add("--cutoff", type=float, metavar="HZ", help="keep what is below and generate all above (default: estimate it)")
    add("--equalize", action="store_true", help="also undo an old horn's lost bass and resonances")
    add("--mono", action="store_true", help="fold a stereo transfer of a mono disc into one channel")
    add("--denoise", choices=DENOISE_MODES, default="auto", help="remove clicks, hiss and other noise (default: auto)")
    add("--denoiser", metavar="PATH", help="a gramophone denoiser's weights, in place of the built-in noise removal")
    add(
        "--skip",
        action="extend",
        type=lambda names: [name.strip() for name in names.split(",")],
        default=[],
        metavar="REPAIRS",
        help=f"repairs to leave out, with commas between them: {', '.join(OPTIONAL)}",
    )


def options_from(arguments: argparse.Namespace) -> Options:
    options = Options(
        preset=arguments.preset,
        seed=arguments.seed,
        denoise=arguments.denoise,
        denoiser=arguments.denoiser,
        cutoff_hz=arguments.cutoff,
        strength=arguments.strength,
        equalize=arguments.equalize,
        mono=arguments.mono,
        skip=tuple(arguments.skip),
        limit_peaks=True,
    )
    check_skip(options)
    return options
