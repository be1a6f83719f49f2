"""Tags in old encodings, cues, and the Broadcast Wave chunk."""

import dataclasses
import io
import struct
from fractions import Fraction

import av
import numpy as np
import pytest
import soundfile
from PIL import Image

from babe_jax.audio import markers, write
from babe_jax.audio.origin import Cover, Cue
from babe_jax.audio.read import read_audio
from babe_jax.audio.write import write_audio

RATE = 8000
SAMPLES = np.int16(9000 * np.sin(0.1 * np.arange(3 * RATE + 1)))
HISTORY = b"A=ANALOGUE,M=mono\r\n"


def chunk(name, content, order="<"):
    return name + struct.pack(f"{order}I", len(content)) + content + bytes(len(content) % 2)


def wav(path, before=b"", after=b""):
    layout = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 1, RATE, 2 * RATE, 2, 16))
    path.write_bytes(chunk(b"RIFF", b"WAVE" + layout + before + chunk(b"data", SAMPLES.tobytes()) + after))
    return path


def bext(time_reference, loudness):
    about = b"Side A".ljust(256, b"\0") + b"An archive".ljust(64, b"\0") + b"2020-01-0203:04:05"
    return about + struct.pack("<QH64x5h180x", time_reference, 2, *5 * [loudness]) + HISTORY


def broadcast_wave(path):
    points = b"".join(struct.pack("<II4sIII", n, at, b"data", 0, 0, at) for n, at in ((7, RATE), (3, 2 * RATE)))
    texts = chunk(b"labl", b"\7\0\0\0Tr\xe4umerei\0") + chunk(b"labl", b"\3\0\0\0Coda\0")
    texts += chunk(b"note", b"\3\0\0\0a crack\0") + chunk(b"ltxt", struct.pack("<II4s8x", 3, RATE // 2, b"rgn "))
    after = chunk(b"cue ", b"\2\0\0\0" + points) + chunk(b"LIST", b"adtl" + texts)
    after += chunk(b"LIST", b"INFO" + chunk(b"ICMT", b"Worn\0"))
    return wav(path, chunk(b"bext", bext(3600 * RATE, -2300)), after)


def copied(source, target, rate=RATE):
    tape, origin = read_audio(source)
    return write_audio(tape.resampled(rate), target, target, origin)


@pytest.mark.parametrize("suffix", [".wav", ".flac", ".mp3", ".m4a", ".ogg", ".aiff"])
@pytest.mark.parametrize("encoding", ["cp1252", "utf-8"])
def test_tags_in_an_old_encoding_are_kept(tmp_path, suffix, encoding):
    title = "Träumerei – “Señorial”"
    source = wav(tmp_path / "in.wav", after=chunk(b"LIST", b"INFO" + chunk(b"INAM", title.encode(encoding) + b"\0")))
    assert copied(source, tmp_path / f"a{suffix}") == []
    assert read_audio(tmp_path / f"a{suffix}")[1].tags["title"] == title


@pytest.mark.parametrize("form", [b"RIFF", b"RF64"])
def test_wav_keeps_bext_and_cues_at_the_new_rate(tmp_path, monkeypatch, form):
    monkeypatch.setattr(markers, "_COPY_BYTES", 9999)
    if form == b"RF64":
        monkeypatch.setattr(write, "_LARGEST_RIFF", 0)
    source, target = broadcast_wave(tmp_path / "in.wav"), tmp_path / "a.wav"
    assert copied(source, target, 44100) == []
    content, (tape, origin) = target.read_bytes(), read_audio(target)
    assert content.startswith(form) and "should be" not in soundfile.info(target).extra_info
    assert 0 < content.index(chunk(b"bext", bext(3600 * 44100, 0x7FFF) + b"\0")) < content.index(b"data")
    assert origin.cues == (Cue(1, 0, "Träumerei"), Cue(2, 0.5, "Coda", "a crack")) and origin.tags["comment"] == "Worn"
    np.testing.assert_allclose(tape.read(), read_audio(source)[0].resampled(44100).read(), atol=1e-4)
    with av.open(str(target)) as container:
        seen = [(each["start"], each["metadata"]["title"]) for each in container.chapters()]
    assert seen == [(44100, "Träumerei"), (88200, "Coda")]


def test_other_formats_say_what_they_lose(tmp_path):
    (note,) = copied(broadcast_wave(tmp_path / "in.wav"), tmp_path / "a.flac")
    assert "without 2 cues and the Broadcast Wave (bext) chunk, which .wav keeps" in note


def test_an_excerpt_has_its_own_cues_and_time(tmp_path):
    origin = read_audio(broadcast_wave(tmp_path / "in.wav"))[1].excerpt(1.5, 0.75)
    assert origin.cues == (Cue(0.5, 0.25, "Coda", "a crack"),) and origin.broadcast.seconds == 3601.5


def test_a_chunk_that_is_not_kept_is_named(tmp_path):
    assert read_audio(wav(tmp_path / "a.wav", chunk(b"iXML", b"<a/>")))[1].notes == ("its iXML chunk is not kept",)


def test_an_aiff_files_markers_and_old_text(tmp_path):
    soundfile.write(path := tmp_path / "a.aiff", SAMPLES, RATE)
    marks = b"\0\2" + struct.pack(">HI", 1, RATE) + b"\4Side\0" + struct.pack(">HI", 2, 2 * RATE) + b"\3End"
    extra = chunk(b"MARK", marks, ">") + chunk(b"AUTH", b"T\xedpica", ">")
    path.write_bytes(chunk(b"FORM", b"AIFF" + extra + path.read_bytes()[12:], ">"))
    origin = read_audio(path)[1]
    assert origin.cues == (Cue(1, label="Side"), Cue(2, label="End")) and origin.tags == {"artist": "Típica"}


def test_chapters_become_cues(tmp_path):
    with av.open(str(tmp_path / "a.mka"), "w") as container:
        chapter = {"id": 1, "start": 500, "end": 900, "time_base": Fraction(1, 1000), "metadata": {"title": "Trio"}}
        container.set_chapters([chapter])
        stream, frame = (
            container.add_stream("flac", RATE, layout="mono"),
            av.AudioFrame.from_ndarray(SAMPLES[None], "s16", "mono"),
        )
        frame.rate, frame.pts = RATE, 0
        container.mux(stream.encode(frame) + stream.encode(None))
    assert read_audio(tmp_path / "a.mka")[1].cues == (Cue(0.5, label="Trio"),)


def test_malformed_markers_never_cost_the_audio(tmp_path):
    content, rng = broadcast_wave(tmp_path / "in.wav").read_bytes(), np.random.default_rng(0)
    for _ in range(40):
        damaged = np.frombuffer(content, np.uint8).copy()
        damaged[rng.integers(content.index(b"cue ") + 8, len(content), 6)] = rng.integers(0, 256, 6)
        (tmp_path / "in.wav").write_bytes(damaged.tobytes())
        copied(tmp_path / "in.wav", tmp_path / "a.wav")
        np.testing.assert_array_equal(soundfile.read(tmp_path / "a.wav", dtype="int16")[0], SAMPLES)


MEANINGFUL = {"isrc": "GBAAA2600001", "bpm": "96", "initialkey": "Am", "comment": "Wörn", "lyrics": "One\nTwo"}


def tagged(path, source):
    Image.new("RGB", (4, 4)).save(picture := io.BytesIO(), "PNG")
    tape, origin = read_audio(wav(source))
    origin = dataclasses.replace(origin, tags=MEANINGFUL, cover=Cover("png", 4, 4, picture.getvalue()))
    assert write_audio(tape, path, path, origin) == []
    with av.open(str(path)) as container:
        assert container.streams.video[0].metadata["comment"] == "Cover (front)"
    return path


@pytest.mark.parametrize("suffix", [".mp3", ".aiff"])
def test_id3_tags_get_their_own_frames_and_keep_them_in_a_second_copy(tmp_path, suffix):
    copied(tagged(tmp_path / f"a{suffix}", tmp_path / "in.wav"), second := tmp_path / f"b{suffix}")
    content = second.read_bytes()
    assert [content.count(frame) for frame in (b"TSRC", b"TBPM", b"TKEY", b"COMM\0", b"USLT", b"TXXX")] == [
        *(1, 1, 1, 1 + (suffix == ".aiff"), 1, 0)  # AIFF has a chunk of the name COMM too.
    ]
    assert set(read_audio(second)[1].tags.values()) == set(MEANINGFUL.values())


def test_a_flac_file_gets_the_usual_names_from_an_mp3s_frames(tmp_path):
    copied(tagged(tmp_path / "a.mp3", tmp_path / "in.wav"), tmp_path / "b.flac")
    content = (tmp_path / "b.flac").read_bytes().lower()
    assert all(name in content for name in (b"comment=w", b"isrc=gb", b"bpm=96", b"lyrics=one"))
    assert b"description=" not in content and read_audio(tagged(tmp_path / "c.flac", tmp_path / "in.wav"))[1].cover
