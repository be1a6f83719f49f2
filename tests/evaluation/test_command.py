import json
import subprocess
import sys

import av
import numpy as np
import pytest
import soxr

from babe_jax.audio.read import read_audio
from babe_jax.evaluate import main
from babe_jax.evaluation import listeners
from babe_jax.evaluation.degradations import FILTERS
from babe_jax.evaluation.metrics import log_spectral_distance
from babe_jax.evaluation.tables import markdown
from tests.evaluation.signals import RATE, notes, write

CLIPS = {"a": notes(0, 1), "b.take 2": notes(1, 1), "disc/c": notes(2, 1)}


@pytest.fixture
def folders(tmp_path):
    for stem, audio in CLIPS.items():
        write(tmp_path / "truth" / f"{stem}.wav", audio)
        write(tmp_path / "out" / f"{stem}.wav", FILTERS["slope1k"].apply(audio, RATE))
    return tmp_path


def evaluate(root, *flags, estimates="out", listen=False):
    flags += () if listen else ("--no-listeners",)
    assert main([str(root / "truth"), str(root / estimates), "--json", str(root / "s.json"), *flags]) == 0
    return json.loads((root / "s.json").read_text())


def test_the_table_and_the_json_hold_the_scores(folders, capsys):
    report = evaluate(folders)
    each = [log_spectral_distance(audio, FILTERS["slope1k"].apply(audio, RATE)) for audio in CLIPS.values()]
    assert [report["files"][stem]["lsd"] for stem in CLIPS] == pytest.approx(each)
    assert report["lsd"] == pytest.approx(np.mean(each))
    low, high = report["intervals"]["lsd"]
    assert low < report["lsd"] < high
    assert report["fd"] > 1
    assert (report["version"], report["embedding"], report["warnings"]) == (1, "spectral", [])
    printed = capsys.readouterr().out
    assert f"{report['lsd']:.2f} [{low:.2f}, {high:.2f}]" in printed
    assert "not CNN14" in printed


def test_the_truth_is_at_no_distance_from_itself(folders):
    report = evaluate(folders, estimates="truth")
    assert [report[name] for name in ("lsd", "fd", "partials", "failures")] == pytest.approx([0, 0, 1, 0], abs=1e-6)


@pytest.mark.parametrize(
    ("name", "container", "codec"), [("a.aac", "adts", "aac"), ("a.wv", "wv", "wavpack"), ("a.oga", "ogg", "flac")]
)
def test_whatever_can_be_restored_can_be_scored(folders, name, container, codec):
    (folders / "out/a.wav").unlink()
    with av.open(str(folders / "out" / name), "w", container) as file:
        stream, frame = (
            file.add_stream(codec, RATE, layout="mono"),
            av.AudioFrame.from_ndarray(CLIPS["a"][None], "fltp", "mono"),
        )
        frame.rate, frame.pts = RATE, 0
        file.mux([*stream.encode(frame), *stream.encode(None)])
    assert evaluate(folders)["files"]["a"]["level_db"] < 3


def test_the_listener_models_rank_the_truth_over_muffled_audio_over_silence(folders):
    for name in listeners.MODELS:
        pytest.importorskip(name)
    write(folders / "out/a.wav", CLIPS["a"])
    write(folders / "out/b.take 2.wav", FILTERS["fir3k"].apply(CLIPS["b.take 2"], RATE))
    write(folders / "out/disc/c.wav", 0 * CLIPS["disc/c"])
    report = evaluate(folders, listen=True)
    for name in ("visqol", "zimtohrli"):
        same, muffled, silent = (report["files"][stem][name] for stem in CLIPS)
        assert 5 >= same > 4.5 > muffled > silent >= 1
        assert report[name] == pytest.approx((same + muffled + silent) / 3)


def test_without_the_listener_models_the_rest_is_scored(folders, capsys, monkeypatch):
    for name in listeners.MODELS:
        monkeypatch.setitem(sys.modules, name, None)
    assert {"lsd", "visqol", "zimtohrli"} & evaluate(folders, listen=True).keys() == {"lsd"}
    assert "install the listeners extra" in capsys.readouterr().out


def test_listeners_hear_a_long_pair_in_pieces_and_skip_silence(folders, monkeypatch):
    monkeypatch.setattr(listeners, "MODELS", {"visqol": lambda truth, estimate: len(truth) / listeners.RATE})
    monkeypatch.setattr(listeners, "installed", lambda: ["visqol"])
    for side in ("truth", "out"):
        write(folders / side / "a.wav", np.pad(CLIPS["a"], (0, 23 * RATE)))
        write(folders / side / "disc/c.wav", CLIPS["disc/c"][:5000])
    report = evaluate(folders, listen=True)
    assert report["files"]["a"]["visqol"] == 8 and "visqol" not in report
    assert "c.wav: it is shorter than 1 s" in report["warnings"][0]


def test_every_mismatch_is_named(folders, capsys):
    write(folders / "truth/lonely.flac", CLIPS["a"])
    write(folders / "out/stray\x1b.wav", CLIPS["a"])
    write(folders / "out/a.wav", np.stack([soxr.resample(CLIPS["a"], RATE, 48000)] * 2, 1), 48000)
    write(folders / "out/disc/c.wav", CLIPS["disc/c"][:5000])
    report, errors = evaluate(folders), capsys.readouterr().err
    for words in ("lonely.flac: it has no estimate", "stray\ufffd.wav: it has no truth", "48000 Hz", "5000 samples"):
        assert words in errors
    assert len(report["warnings"]) == 4
    assert report["files"]["a"]["partials"] > 0.99
    assert report["files"]["disc/c"]["lsd"] > 2


@pytest.mark.parametrize("side", ["truth", "out"])
def test_a_damaged_file_is_named(folders, side):
    (folders / side / "a.wav").unlink()
    write(path := folders / side / "a.flac", CLIPS["a"])
    content = path.read_bytes()
    path.write_bytes(content[: len(content) // 2] + bytes(300) + content[len(content) // 2 + 300 :])
    assert evaluate(folders)["warnings"][0] == f"{path}: {read_audio(path)[1].warnings[0]}"


def test_filters_are_scored_from_reports(folders):
    hz, db = np.linspace(0, RATE / 2, 2049), 20 * np.log10(1.1 * FILTERS["slope1k"].response(RATE))
    for stem in CLIPS:
        (folders / "out" / f"{stem}.json").write_text(json.dumps({"response": {"hz": list(hz), "db": list(db)}}))
    report = evaluate(folders, "--filter", "slope1k")
    assert (report["cutoff_hz"], report["fre_db"]) == pytest.approx((1000, -20))

    (folders / "out/a.json").write_text('{"response": 3}')
    report = evaluate(folders, "--filter", "slope1k")
    assert "fre_db" not in report
    assert "a.json" in report["warnings"][0]


@pytest.mark.parametrize(
    ("damage", "flags", "message"),
    [
        (lambda root: (root / "out").rename(root / "gone"), [], "is not a folder"),
        (lambda root: [path.unlink() for path in (root / "out").rglob("*.wav")], [], "no sound files"),
        (lambda root: [p.rename(f"{p}x.wav") for p in list((root / "out").rglob("*.wav"))], [], "no stem is in both"),
        (lambda root: write(root / "out/a.flac", CLIPS["a"]), [], "the same stem"),
        (lambda root: write(root / "out/a.wav", CLIPS["a"] * np.nan), [], "NaN"),
        (lambda root: (root / "out/a.wav").write_text("text"), [], "a.wav"),
        (lambda root: None, ["--cutoff", "20000"], "cutoff must be"),
        (lambda root: None, ["--json", "truth/a.wav"], "never overwritten"),
        (lambda root: None, ["--json", "out/a.json"], "never overwritten"),
        (lambda root: None, ["--cnn14", "absent.pth"], "absent.pth"),
    ],
)
def test_bad_input_is_one_line(folders, capsys, monkeypatch, damage, flags, message):
    monkeypatch.chdir(folders)
    damage(folders)
    assert main(["truth", "out", "--no-listeners", *flags]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert line.startswith("error: ")
    assert message in line


def test_it_runs_without_jax(folders):
    script = "import sys; from babe_jax.evaluate import main; sys.exit(main(sys.argv[1:]) or 'jax' in sys.modules)"
    assert (
        subprocess.run([sys.executable, "-c", script, folders / "truth", folders / "out", "--no-listeners"]).returncode
        == 0
    )


def test_text_stays_text_in_a_table():
    row = markdown(["name"], [["a|<b>\n*c* [d](e) _f_ kept_db [0.1, 0.2]"]]).splitlines()[2]
    assert row == r"| a\|\<b\>" + "\ufffd" + r"\*c\* [d]\(e) \_f\_ kept_db [0.1, 0.2] |"
