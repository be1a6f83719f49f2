import os
import struct
from pathlib import Path

import av
import numpy as np
import pytest
import soundfile

from babe_jax import BabeError
from babe_jax.audio import ffmpeg, limits
from babe_jax.audio.origin import Origin
from babe_jax.audio.read import read_audio
from babe_jax.audio.tape import Tape
from babe_jax.audio.write import EXTENSIONS, write_audio

RATE = 48000
TONE = 0.3 * np.sin(np.arange(2 * RATE) * 0.05) + 0.02 * np.random.default_rng(0).standard_normal(2 * RATE)


def written(path, audio=TONE):
    write_audio(Tape(RATE, 1, [audio[None]]), path, path, Origin(16))
    return path


def refusal(path):
    with pytest.raises(BabeError) as caught:
        read_audio(path)
    message = str(caught.value)
    assert message.startswith(f"{path}: ") and "\n" not in message
    return message.removeprefix(f"{path}: ")


def patch(path, position, content):
    data = bytearray(path.read_bytes())
    data[position : position + len(content)] = content
    path.write_bytes(data)
    return path


def state_flac_length(path, frames):
    field = int.from_bytes(path.read_bytes()[18:26]) >> 36 << 36 | frames
    return patch(path, 18, field.to_bytes(8))


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "empty"), (b"not a sound " * 100, "not audio"), (b"RIFF\x24\0\0\0WAVEfmt ", "header is truncated")],
)
@pytest.mark.parametrize("suffix", [".wav", ".flac", ".mp3", ".m4a"])
def test_what_is_not_audio_is_named(tmp_path, content, cause, suffix):
    path = tmp_path / f"a{suffix}"
    path.write_bytes(content)
    assert cause in refusal(path)


def test_a_header_without_samples_is_empty(tmp_path):
    soundfile.write(tmp_path / "a.wav", np.zeros(0), RATE)
    assert "no samples" in refusal(tmp_path / "a.wav")


def test_a_pipe_is_refused_rather_than_waited_for(tmp_path):
    os.mkfifo(tmp_path / "a.wav")
    assert "not a regular file" in refusal(tmp_path / "a.wav")


def test_a_playlist_does_not_bring_in_another_file(tmp_path):
    written(tmp_path / "other.wav")
    (tmp_path / "a.m4a").write_text("ffconcat version 1.0\nfile other.wav\n")
    assert "not audio" in refusal(tmp_path / "a.m4a")


@pytest.mark.parametrize("suffix", EXTENSIONS)
def test_a_truncated_file_is_named(tmp_path, suffix):
    path = written(tmp_path / f"a{suffix}")
    os.truncate(path, path.stat().st_size * 2 // 3 + 1)
    assert "truncated" in refusal(path)


@pytest.mark.parametrize(("value", "cause"), [(np.nan, "NaN"), (np.inf, "infinite"), (1e30, "absurdly large")])
def test_bad_samples_are_located(tmp_path, value, cause):
    soundfile.write(tmp_path / "a.wav", np.where(np.arange(len(TONE)) == RATE // 2, value, TONE), RATE, "FLOAT")
    message = refusal(tmp_path / "a.wav")
    assert cause in message and "0.500 s" in message


@pytest.mark.parametrize(("rate", "channels", "cause"), [(1, 1, "1 Hz"), (10**9, 1, "Hz"), (RATE, 65, "65 channels")])
def test_limits_on_rate_and_channels(tmp_path, rate, channels, cause):
    soundfile.write(tmp_path / "a.wav", np.zeros((10, channels)), rate)
    assert cause in refusal(tmp_path / "a.wav")


@pytest.mark.parametrize("size", [0, 0xFFFFFFFF, 0x7FFFFFFF])
def test_a_wav_header_without_a_length(tmp_path, size):
    path = patch(patch(written(tmp_path / "a.wav"), 40, struct.pack("<I", size)), 4, struct.pack("<I", size))
    np.testing.assert_allclose(read_audio(path)[0].read()[0], TONE, atol=1e-4)


@pytest.mark.parametrize("frames", [0, 1000])
def test_a_flac_header_that_states_no_length_or_too_little(tmp_path, frames):
    tape, _ = read_audio(state_flac_length(written(tmp_path / "a.flac"), frames))
    np.testing.assert_allclose(tape.read()[0], TONE, atol=1e-4)


def test_a_wav_header_that_states_too_little_gets_a_warning(tmp_path):
    assert not read_audio(written(tmp_path / "a.wav"))[1].warnings
    _, origin = read_audio(patch(tmp_path / "a.wav", 40, struct.pack("<I", RATE)))
    assert f"{3 * RATE} more bytes" in origin.warnings[0]


@pytest.mark.parametrize(("frames", "cause"), [(10 * RATE, "header says 10.00 s"), (2**36 - 1, "12 hours")])
def test_a_flac_header_that_states_too_much(tmp_path, frames, cause):
    assert cause in refusal(state_flac_length(written(tmp_path / "a.flac"), frames))


@pytest.mark.parametrize("frames", [0, 1000])
def test_a_long_file_with_a_modest_header_is_refused_before_any_decoding(tmp_path, monkeypatch, frames):
    path = state_flac_length(written(tmp_path / "a.flac"), frames)
    monkeypatch.setattr(limits, "MOST_HOURS", 1 / 3600)
    monkeypatch.setattr(Tape, "append", lambda *_: pytest.fail("it was decoded"))
    assert "hours" in refusal(path)


@pytest.mark.parametrize("trailer", [b"TAG" + bytes(125), bytes(3000), b"LYRICSBEGIN" + b"la " * 500 + b"LYRICSEND"])
def test_an_mp3_may_end_with_other_things(tmp_path, trailer):
    path = written(tmp_path / "a.mp3")
    path.write_bytes(path.read_bytes() + trailer)
    assert abs(read_audio(path)[0].frames - len(TONE)) <= 1152


def test_chained_ogg_streams_are_all_read(tmp_path):
    parts = [written(tmp_path / name).read_bytes() for name in ("a.ogg", "b.ogg")]
    (tmp_path / "both.ogg").write_bytes(b"".join(parts))
    tape, origin = read_audio(tmp_path / "both.ogg")
    assert tape.seconds == pytest.approx(4, abs=0.05) and not origin.warnings


def test_ogg_flac_is_read(tmp_path):
    samples = (TONE * 32767).astype(np.int16)
    with av.open(ffmpeg.address(tmp_path / "a.ogg"), "w", "ogg") as container:
        stream = container.add_stream("flac", RATE, layout="mono")
        stream.codec_context.format = "s16"
        frame = av.AudioFrame.from_ndarray(samples[None], "s16", "mono")
        frame.rate, frame.pts = RATE, 0
        container.mux(stream.encode(frame) + stream.encode(None))
    np.testing.assert_array_equal(read_audio(tmp_path / "a.ogg")[0].read()[0] * 32768, samples)


@pytest.mark.parametrize("name", ["SIDE A.M4A", "夜想曲 (ноктюрн).m4a", "a:b %d.m4a", os.fsdecode(b"caf\xe9.m4a")])
def test_any_name(tmp_path, monkeypatch, name):
    monkeypatch.chdir(tmp_path)
    assert read_audio(written(Path(name)))[0].seconds == pytest.approx(2, abs=0.03)


@pytest.mark.parametrize("suffix", [".wav", ".flac", ".aiff", ".ogg", ".mp3", ".m4a", ".webm"])
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path, suffix):
    path, rng = written(tmp_path / f"a{suffix}", TONE[:6000]), np.random.default_rng(1)
    sound = np.frombuffer(path.read_bytes(), np.uint8)
    for attempt in range(30):
        damaged = sound.copy()
        damaged[rng.integers(0, 80 if attempt % 2 else len(sound), 4)] = rng.integers(0, 256, 4)
        path.write_bytes(damaged.tobytes())
        try:
            assert np.isfinite(read_audio(path)[0].read()).all()
        except BabeError as error:
            assert str(error).startswith(f"{path}: ")
