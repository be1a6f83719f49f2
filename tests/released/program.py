"""A user's program for release 0.1.0, which uses every public name and keyword, and the inputs that it needs.

It must run unchanged on that release and on every later one, so it imports nothing but `babe_jax` itself.
"""

from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import soundfile

import babe_jax

STORED = Path(__file__).parent / "stored"
RATE, LENGTH = 8000, 4096
NAMES = (
    *("BabeError", "Degradation", "Prior", "Sample", "denoise", "equalizer", "generate_audio", "load_prior"),
    *("restore_audio", "sample", "save_prior"),
)
TRAINING = {
    "unet": [
        "smoke.py",
        *("prior.architecture.octaves=2", "prior.architecture.bands=4", "prior.architecture.widths=(8,8)"),
        "train.learning_rate=0.05",
    ],
    "compact": [
        "piano.py",
        *("prior.architecture.width=8", "prior.architecture.pitch_width=8", "prior.architecture.dilations=(1,)"),
        *(f"prior.length={LENGTH}", f"data.length={LENGTH}", "data.measured_clips=16", "train.accumulate=0"),
        *("train.dtype=float32", "train.learning_rate=0.02", "train.decay_share=0", "train.ema=0.5"),
    ],
}


def tones(length=LENGTH, hz=220.0, top_hz=3900.0, seed=0):
    """Harmonics up to `top_hz` over faint noise."""
    time = np.arange(length) / RATE
    partials = sum(np.sin(2 * np.pi * k * hz * time + k * k) / k for k in range(1, int(top_hz / hz) + 1))
    noise = np.random.RandomState(seed).standard_normal(length)
    return np.float32(0.07 * partials * (1 + 0.5 * np.sin(9 * time)) + 1e-4 * noise)


def write_corpus(folder):
    folder.mkdir()
    for seed, hz in enumerate((220, 330)):
        soundfile.write(folder / f"{hz}.wav", tones(7 * RATE, hz, seed=seed), RATE)
    return folder


def train_words(name, corpus, workdir, steps):
    config, *fields = TRAINING[name]
    fields += [f"data.path={corpus}", f"prior.sample_rate={RATE}", f"train.steps={steps}", "train.batch=1"]
    fields += ["train.warmup_steps=1", "watch.log_every=1", "watch.validate_every=0", "watch.sample_every=0"]
    return [
        "train",
        f"--config={STORED / 'configs' / config}",
        f"--workdir={workdir}",
        *(f"--config.{f}" for f in fields),
    ]


def restore_words(source, output):
    words = "--preset fast --seed 1 --strength 0.5 --cutoff 1000 --equalize --denoise on --excerpt 1 --start 0.25"
    files = "--prior", STORED / "compact.safetensors", "--denoiser", STORED / "denoiser.safetensors"
    return ["restore", source, "--output", output, "--report", "--force", *words.split(), *files]


def evaluate_words(truths, estimates, figures):
    return ["evaluate", truths, estimates, "--json", figures, "--filter", "fir1k"]


def prior(name):
    return babe_jax.load_prior(STORED / f"{name}.safetensors")


def muffled():
    return tones(top_hz=1200)


def key():
    return jax.random.key(7)


def denoised(params):
    length = params.settings.length if params.settings.network == "cqt_unet" else LENGTH
    return {"audio": babe_jax.denoise(params, x=tones(length) + 0.02 * np.cos(np.arange(length) ** 2), sigma=0.02)}


def blind():
    held = (tones(), np.arange(LENGTH) < 500)
    options = {"steps": 3, "sigma_start": 0.1, "xi": 0.3, "churn": 5.0, "breakpoints": 2, "fit_steps": 3}
    out = babe_jax.sample(prior("compact"), muffled(), key(), preset="paper", weighted=False, known=held, **options)
    return {"audio": out.audio, "lowpass": out.lowpass, "response": out.response, "trace": out.trace}


def informed():
    start = np.cos(np.arange(LENGTH) ** 2) * 2**0.5
    out = babe_jax.sample(prior("unet"), muffled(), key(), response=lambda hz: hz < 1200, steps=2, start_noise=start)
    return {"audio": out.audio, "response": out.response}


def own_degradation():
    degradation = babe_jax.Degradation(
        apply=lambda gain, x: gain * x,
        parameters=jnp.array(0.8),
        learning_rate=0.01,
        constrain=lambda gain: jnp.clip(gain, 0.1, 1),
        cost=lambda estimate, y: lambda gain: jnp.sum((gain * estimate - y) ** 2),
        response=lambda gain: gain * jnp.ones(2049),
        start=jnp.asarray(tones()),
        noise=1e-3,
        steps=2,
        sigma_start=0.05,
        xi=0.4,
        fit_steps=2,
    )
    out = babe_jax.sample(params=prior("compact"), y=0.5 * tones(), key=key(), degradation=degradation)
    return {"audio": out.audio, "parameters": out.parameters, "response": out.response, "trace": out.trace}


def generated():
    return {"audio": babe_jax.generate_audio(prior("compact"), key(), steps=2, sigma_max=0.5, churn=1.0)}


SAME_NUMBERS = {
    "denoise_unet": lambda: denoised(prior("unet")),
    "denoise_compact": lambda: denoised(prior("compact")),
    "denoise_piano": lambda: denoised(babe_jax.load_prior("piano")),
    "denoise_ensemble": lambda: denoised(babe_jax.load_prior("ensemble")),
    "blind": blind,
    "informed": informed,
    "own_degradation": own_degradation,
    "generated": generated,
}


def free_to_improve():
    """Calls whose results may get better. Each gives a `Sample`."""
    params, y = prior("compact"), muffled()
    return [
        babe_jax.sample(params, y, key(), preset="fast", noise=1e-4, focus=0.5, response=np.linspace(1, 0, 9)),
        babe_jax.sample(params, y, key(), preset="fast"),
        babe_jax.sample(params, y, key(), degradation=babe_jax.equalizer(params=params, y=y)),
        babe_jax.sample(params, y, key(), degradation=lambda x: jnp.clip(x, -0.05, 0.05)),
    ]


def saved_and_overridden(path):
    original = prior("unet")
    changed = babe_jax.Prior(weights=original.weights, settings=original.settings, statistics=original.statistics)
    babe_jax.save_prior(prior=changed.with_settings(level=0.2), path=path)
    settings = {"sample_rate": RATE, "length": LENGTH, "sigma_data": 0.1, "sigma_start": 0.3, "sigma_min": 1e-3}
    settings |= {"rho": 7.0, "level": 0.3, "preset": "fast", "focus": 0.5, "dtype": "bfloat16", "remat": True}
    return settings, babe_jax.load_prior(name_or_path=path, **settings)


def restored(progress):
    """What `restore_words` does to its excerpt."""
    return babe_jax.restore_audio(
        audio=tones(RATE, top_hz=1200),
        sample_rate=RATE,
        prior=STORED / "compact.safetensors",
        preset="fast",
        seed=1,
        denoise="on",
        denoiser=STORED / "denoiser.safetensors",
        cutoff_hz=1000,
        strength=0.5,
        equalize=True,
        progress=progress,
    )


def write_reports(babe, folder):
    """Runs `babe restore` and `babe evaluate`, and returns the files of their figures."""
    for name in ("in", "truth"):
        (folder / name).mkdir()
    soundfile.write(folder / "in/a.wav", tones(2 * RATE, top_hz=1200), RATE)
    soundfile.write(folder / "truth/a.wav", tones(2 * RATE)[RATE // 4 : 5 * RATE // 4], RATE)
    babe(*restore_words(folder / "in/a.wav", folder / "out/a.flac"))
    babe(*evaluate_words(folder / "truth", folder / "out", folder / "scores.json"))
    return {"restore": folder / "out/a.json", "evaluate": folder / "scores.json"}
