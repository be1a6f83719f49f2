"""Videos, files with several tracks, and one decoder for whole files and for parts of them."""

import numpy as np
import pytest

from babe_jax import BabeError
from babe_jax.audio.formats import READABLE_EXTENSIONS
from babe_jax.audio.read import read_audio
from babe_jax.audio.seek import read_header, read_span
from babe_jax.audio.write import EXTENSIONS
from tests.audio.media import RATE, Unseekable, encode, lag, sweep

MUSIC, OTHER = sweep(2), sweep(2, 2000)
VIDEOS = [
    ("a.avi", "pcm_s16le", "mpeg4"),
    ("b.avi", "libmp3lame", "mpeg4"),
    ("a.mpg", "mp2", True),
    ("a.vob", "ac3", True),
    ("a.ts", "aac", True),
    ("a.mkv", "flac", "mpeg4"),
    ("a.mov", "alac", "mpeg4"),
    ("a.flv", "aac", "flv"),
]


@pytest.mark.parametrize(("name", "codec", "video"), VIDEOS)
def test_the_sound_of_a_video_is_read(tmp_path, name, codec, video):
    tape, origin = read_audio(path := encode(tmp_path / name, codec, MUSIC, video=video))
    assert path.suffix in READABLE_EXTENSIONS and not origin.warnings and "only its sound" in origin.notes[0]
    assert tape.seconds == pytest.approx(2, abs=0.06)
    delays = [lag(tape.read()[0], MUSIC, start) for start in (0.3, 1.5)]
    assert delays[0] == delays[1] and 0 <= delays[0] <= 1105  # Some containers cannot state the codec's delay.


@pytest.mark.parametrize(("default", "number"), [(0, 1), (1, 2), (None, 1)])
def test_the_default_track_is_taken_aloud(tmp_path, default, number):
    tracks = (MUSIC, OTHER) if number == 1 else (OTHER, MUSIC)
    path = encode(tmp_path / "a.mkv", "flac", *tracks, video="mpeg4", default=default)
    tape, origin = read_audio(path)
    assert f"2 sound tracks, and track {number}" in origin.notes[0]
    np.testing.assert_allclose(tape.read()[0], MUSIC, atol=1e-4)
    np.testing.assert_allclose(read_span(path, read_header(path), 0, 999)[0], MUSIC[:999], atol=1e-4)


@pytest.mark.parametrize(("name", "codec"), [("a.mp4", "aac"), ("a.mkv", "flac"), ("a.mpg", "mp2")])
def test_sound_that_starts_late_stays_in_step_with_the_picture(tmp_path, name, codec):
    tape, origin = read_audio(encode(tmp_path / name, codec, MUSIC, video=True, delay=0.5))
    assert "after the picture" in origin.notes[-1] and not origin.warnings
    assert abs(lag(tape.read()[0], np.pad(MUSIC, (RATE // 2, 0)), 1.5)) <= RATE / 1000


def test_sound_alone_that_starts_late_is_not_taken_for_truncated(tmp_path):
    assert read_audio(encode(tmp_path / "a.mka", "flac", MUSIC, delay=5))[0].frames == len(MUSIC)


@pytest.mark.parametrize("kind", ["matroska", "asf"])
def test_a_length_that_ffmpeg_guessed_is_not_taken_for_the_headers(tmp_path, kind):
    (tmp_path / "a").write_bytes(encode(Unseekable(), "mp2", sweep(8), kind=kind, bit_rate=32000).content)
    assert read_audio(tmp_path / "a")[0].seconds == pytest.approx(8, abs=0.05)


def test_a_silent_film_is_named(tmp_path):
    with pytest.raises(BabeError, match="video without a sound track"):
        read_audio(encode(tmp_path / "a.mkv", "flac", video=True))


@pytest.mark.parametrize(
    ("name", "codec"),
    [("a.wav", "pcm_s24le"), ("a.wv", "wavpack"), ("a.oga", "flac"), ("a.aac", "aac"), ("a.mp3", "mp3")],
)
def test_a_part_equals_that_part_of_the_whole(tmp_path, name, codec):
    path = encode(tmp_path / name, codec, MUSIC)
    whole, header = read_audio(path)[0], read_header(path)
    assert path.suffix in READABLE_EXTENSIONS and header.seconds == pytest.approx(whole.seconds, abs=0.03)
    for start in (0, RATE):
        np.testing.assert_allclose(read_span(path, header, start, 5000), whole.read(start, start + 5000), atol=1e-3)


def test_training_does_not_follow_a_playlist_either(tmp_path):
    encode(tmp_path / "other.wav", "pcm_s16le", MUSIC)
    (tmp_path / "a.m4a").write_text("ffconcat version 1.0\nfile other.wav\n")
    with pytest.raises(BabeError, match="not audio"):
        read_header(tmp_path / "a.m4a")


def test_whatever_is_written_can_be_read():
    assert set(EXTENSIONS) <= READABLE_EXTENSIONS
