"""Sound files and videos for tests, made with the encoders inside PyAV."""

from fractions import Fraction

import av
import numpy as np

from babe_jax.audio import ffmpeg

RATE = 48000


class Unseekable:
    """A writer cannot go back to state the length in what it has sent down a pipe."""

    def __init__(self):
        self.content = b""

    def write(self, data):
        self.content += data
        return len(data)


def sweep(seconds, start_hz=300.0):
    """It never repeats, so a shift in time shows."""
    time = np.arange(round(seconds * RATE)) / RATE
    return 0.4 * np.sin(2 * np.pi * (start_hz * time + 150 * time**2))


def encode(target, codec, *tracks, kind=None, video=False, default=None, delay=0.0, options=None, **settings):
    """`target` is a path or a file. Each track is mono and starts `delay` seconds after the picture."""
    name = ffmpeg.address(target) if hasattr(target, "suffix") else target
    with av.open(name, "w", kind, container_options=options or {}) as container:
        packets = []
        if video:
            picture = container.add_stream("mpeg2video" if video is True else video, 25, width=32, height=32)
        streams = [container.add_stream(codec, RATE, layout="mono", **settings) for _ in tracks]
        for number, stream in enumerate(streams):
            stream.disposition = av.stream.Disposition.default if number == default else av.stream.Disposition(0)
        container.start_encoding()
        if video:
            for number in range(round(25 * (delay + len(tracks[0]) / RATE if tracks else 1))):
                frame = av.VideoFrame.from_ndarray(np.zeros((32, 32, 3), np.uint8))
                frame.pts = number
                packets += picture.encode(frame)
            packets += picture.encode(None)
        for stream, audio in zip(streams, tracks, strict=True):
            for start in range(0, len(audio), 4800):
                frame = av.AudioFrame.from_ndarray(np.float32(audio[None, start : start + 4800]), "flt", "mono")
                frame.rate, frame.time_base, frame.pts = RATE, Fraction(1, RATE), start + round(delay * RATE)
                packets += stream.encode(frame)
            packets += stream.encode(None)
        container.mux(sorted(packets, key=lambda packet: (packet.dts or 0) * float(packet.time_base)))
    return target


def lag(audio, truth, start_seconds, seconds=0.3):
    """By how many samples `audio` is late, judged on that stretch of `truth`."""
    start, reach = round(start_seconds * RATE), RATE // 4
    piece = truth[start : start + round(seconds * RATE)]
    around = np.pad(audio, reach)[start : start + len(piece) + 2 * reach]
    match = np.fft.irfft(np.fft.rfft(around, 1 << 16) * np.fft.rfft(piece, 1 << 16).conj())[: 2 * reach]
    assert match.max() > 0.8 * piece @ piece
    return int(match.argmax()) - reach
