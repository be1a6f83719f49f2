"""Files that are damaged in the middle, or joined from several, are read in time and with a warning."""

import re

import av
import numpy as np
import pytest
import soundfile

from babe_jax import BabeError
from babe_jax.audio.origin import Cover, Origin
from babe_jax.audio.read import read_audio
from babe_jax.audio.seek import read_header, read_span
from babe_jax.audio.tape import Tape
from babe_jax.audio.write import write_audio
from tests.audio.media import RATE, encode, lag, sweep

MUSIC = sweep(4) + 0.02 * np.random.default_rng(0).standard_normal(4 * RATE) * (np.arange(4 * RATE) // 9000 % 2)
ENCODINGS = {
    "constant.mp3": ("libmp3lame", {"bit_rate": 64000}),
    "variable.mp3": ("libmp3lame", {"qscale": True, "global_quality": 4 * 118}),
    "bare.mp3": ("libmp3lame", {"bit_rate": 96000, "options": {"write_xing": "0"}}),
    "a.mp2": ("mp2", {"bit_rate": 96000}),
    "a.aac": ("aac", {}),
    "a.ac3": ("ac3", {}),
    "a.m4a": ("aac", {}),
    "a.flac": ("flac", {}),
    "a.opus": ("libopus", {"options": {"page_duration": "200000"}}),
    "a.ogg": (None, {}),
    "a.ts": ("mp2", {"bit_rate": 96000}),
}
SLACK = {"a.aac": 2048}
"""Bare AAC has only its bytes to tell how much is lost, and its packets vary in size."""


def made(folder, name):
    codec, settings = ENCODINGS[name]
    if codec is None:
        soundfile.write(folder / name, MUSIC, RATE, compression_level=0)
        return folder / name
    return encode(folder / name, codec, MUSIC, **settings)


def spoil(path, share, junk):
    """Overwrite bytes from within the packet that lies `share` of the way through."""
    with av.open(str(path)) as container:
        places = [packet.pos for packet in container.demux(audio=0) if packet.size and packet.pos]
    data, place = bytearray(path.read_bytes()), places[int(share * len(places))] + 30
    data[place : place + len(junk)] = junk
    path.write_bytes(data)
    return path


def places(warning):
    return [float(number) for number in re.findall(r"([\d.]+) s", warning.partition(";")[0])]


@pytest.mark.parametrize("junk", [bytes(600), np.random.default_rng(1).bytes(600)], ids=["zeros", "noise"])
@pytest.mark.parametrize("name", ENCODINGS)
def test_what_follows_damage_stays_in_time(tmp_path, name, junk):
    whole, origin = read_audio(made(tmp_path, name))
    assert not origin.warnings
    tape, origin = read_audio(spoil(tmp_path / name, 0.5, junk))
    (warning,) = origin.warnings
    before, after = whole.read()[0], tape.read(0, whole.frames)[0]
    first_change = np.argmax(np.abs(after - before) > 0.01) / RATE
    assert "damaged" in warning and places(warning)[0] == pytest.approx(first_change, abs=0.03)
    assert lag(after, before, 1) == 0 and abs(lag(after, before, 3.3)) <= SLACK.get(name, 0)
    assert tape.seconds == pytest.approx(whole.seconds, abs=0.05) and np.abs(after).max() < 0.6
    assert np.mean(after == 0) < 0.15


@pytest.mark.parametrize("name", ["constant.mp3", "a.opus"])
def test_every_place_is_named(tmp_path, name):
    path = made(tmp_path, name)
    for share in (0.765, 0.265):
        spoil(path, share, b"\1" * 300)
    tape, origin = read_audio(path)
    assert places(origin.warnings[0]) == pytest.approx([1.02, 3.02], abs=0.06) and lag(tape.read()[0], MUSIC, 3.5) == 0


def test_training_refuses_only_the_damaged_part(tmp_path):
    path = spoil(encode(tmp_path / "a.m4a", "aac", sweep(4)), 0.5, b"\xff" * 600)
    header, whole = read_header(path), read_audio(path)[0]
    for start in (RATE, round(2.25 * RATE)):
        np.testing.assert_allclose(read_span(path, header, start, 9000), whole.read(start, start + 9000), atol=0.05)
    with pytest.raises(BabeError, match="a.m4a: it is damaged"):
        read_span(path, header, RATE, 2 * RATE)


def side(folder, audio, rate=RATE, **origin):
    write_audio(Tape(rate, 1, [audio[None]]), folder / "side.mp3", folder / "side.mp3", Origin(**origin))
    return (folder / "side.mp3").read_bytes()


@pytest.mark.parametrize("between", [b"", b"TAG" + bytes(125)], ids=["directly", "after an old tag"])
def test_joined_mp3_files_are_read_without_a_gap(tmp_path, between):
    cover = Cover("mjpeg", 8, 8, np.random.default_rng(0).bytes(50_000))  # Parts of it look like MP3 frames.
    first = side(tmp_path, MUSIC[: 2 * RATE], tags={"title": "Side A"})
    second = side(tmp_path, MUSIC[2 * RATE :], tags={"title": "Side B"}, cover=cover)
    (tmp_path / "a,b:c.mp3").write_bytes(first + between + second)
    tape, origin = read_audio(tmp_path / "a,b:c.mp3")
    assert origin.tags["title"] == "Side A" and origin.warnings == ("it is 2 MP3 files in one, joined at 2.00 s",)
    assert tape.frames == len(MUSIC) and [lag(tape.read()[0], MUSIC, start) for start in (1, 3)] == [0, 0]


def test_joined_files_of_different_rates_are_refused(tmp_path):
    (tmp_path / "a.mp3").write_bytes(side(tmp_path, MUSIC[:RATE]) + side(tmp_path, MUSIC[:RATE], 32000))
    with pytest.raises(BabeError, match="rate or channel count changes at 1.00 s"):
        read_audio(tmp_path / "a.mp3")


def test_joined_captures_do_not_get_the_time_between_them_as_silence(tmp_path):
    parts = [encode(tmp_path / f"{delay}.ts", "mp2", MUSIC[:RATE], delay=delay).read_bytes() for delay in (1, 3600)]
    (tmp_path / "a.ts").write_bytes(b"".join(parts))
    tape, origin = read_audio(tmp_path / "a.ts")
    assert tape.seconds == pytest.approx(2, abs=0.1) and places(origin.warnings[0]) == pytest.approx([1], abs=0.05)
