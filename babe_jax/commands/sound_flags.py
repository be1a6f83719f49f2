"""The flags that decide how a restoration sounds."""

import argparse

from babe_jax.priors.named import AUTO, resolved
from babe_jax.recording.options import DENOISE_MODES, PRESETS, REPAIRS, Options


def add_sound_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the sound").add_argument
    add("--preset", choices=PRESETS, help="the sampler (default: the prior's own, fast for bundled ones)")
    add("--seed", type=int, default=0, metavar="N", help="another seed gives other highs (default: 0)")
    add("--strength", type=float, default=1.0, metavar="X", help="scales the new highs, from 0 to 2 (default: 1)")
    add("--cutoff", type=float, metavar="HZ", help="keep what is below and generate all above (default: estimate it)")
    add(
        "--equalize",
        action=argparse.BooleanOptionalAction,
        help="undo a horn's lost bass and resonances (default: for old records)",
    )
    add("--hiss-db", type=float, metavar="N", help="lower the noise by at most N dB")
    add("--one-section", action="store_true", help="this file is one record, with one filter")
    add("--speed", type=float, default=1.0, metavar="X", help="play X times as fast, from 0.25 to 4")
    add(
        "--rate",
        type=int,
        metavar="HZ",
        help="the output's sample rate (default: the input's or the prior's, whichever is higher)",
    )
    add(
        "--bits",
        type=int,
        metavar="16|24|32",
        help="the output's depth: 16 with dither, or 32 as floats (default: the input's)",
    )
    add(
        "--loudness",
        type=float,
        metavar="LUFS",
        help="bring each result to this loudness, such as -18, without clipping",
    )
    add("--mono", action="store_true", help="fold a stereo transfer of a mono disc into one channel")
    add("--denoise", choices=DENOISE_MODES, default="auto", help="remove clicks, hiss and other noise (default: auto)")
    add("--denoiser", metavar="PATH", help="a gramophone denoiser's weights, in place of the built-in noise removal")
    add(
        "--skip",
        action="extend",
        type=lambda names: [name.strip() for name in names.split(",")],
        default=[],
        metavar="REPAIRS",
        help=f"repairs to leave out, with commas between them: {', '.join(REPAIRS)}",
    )


def options_from(arguments: argparse.Namespace) -> Options:
    return Options(
        prior_name=resolved(arguments.prior)[1],
        chooses_prior=arguments.prior == AUTO,
        preset=arguments.preset,
        seed=arguments.seed,
        denoise=arguments.denoise,
        denoiser=arguments.denoiser,
        cutoff_hz=arguments.cutoff,
        strength=arguments.strength,
        equalize=arguments.equalize,
        mono=arguments.mono,
        skip=tuple(arguments.skip),
        hiss_db=arguments.hiss_db,
        one_section=arguments.one_section,
        speed=arguments.speed,
        rate=arguments.rate,
        loudness=arguments.loudness,
        bits=arguments.bits,
        limit_peaks=True,
    )
