import av
import numpy as np
import pytest
import soundfile

from babe_jax.errors import BabeError
from babe_jax.training.data import batches, reader
from babe_jax.training.data.corpus import Corpus
from babe_jax.training.data.crops import Crops
from babe_jax.training.defaults import base_config

COLUMNS = "canonical_composer,canonical_title,split,year,midi_filename,audio_filename,duration"


def sweep(seconds, rate, start=0.0):
    """Its frequency tells the time."""
    t = start + np.arange(round(seconds * rate)) / rate
    return (0.3 * np.sin(2 * np.pi * (200 * t + 50 * t**2))).astype(np.float32)


def tone(path, hz, seconds=1.0, rate=8000):
    path.parent.mkdir(parents=True, exist_ok=True)
    soundfile.write(path, 0.1 * np.sin(2 * np.pi * hz * np.arange(round(seconds * rate)) / rate), rate)


def encode(path, codec, audio, rate):
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, rate, layout="mono")
        frame = av.AudioFrame.from_ndarray(audio[None], "fltp", "mono")
        frame.rate, frame.pts = rate, 0
        container.mux([*stream.encode(frame), *stream.encode(None)])


def corpus_of(path, **data):
    return Corpus(base_config(data={"path": str(path), **data}).data)


def draws(corpus, count, split=0, length=800):
    crops, rng = Crops(corpus, corpus.splits[split], 8000, length), np.random.default_rng(0)
    return np.stack([crops.draw(rng) for _ in range(count)])


def pitches(crop):
    """The tones in 800 samples at 8 kHz."""
    return frozenset(10 * np.flatnonzero(np.abs(np.fft.rfft(crop)) > 20))


@pytest.mark.parametrize(
    ("name", "codec", "rate", "channels"),
    [
        ("a.wav", None, 44100, 2),
        ("a.wav", None, 22050, 1),
        ("a.flac", None, 48000, 6),
        ("a.aiff", None, 8000, 1),
        ("a.ogg", None, 32000, 2),
        ("a.mp3", "mp3", 44100, 1),
        ("a.m4a", "aac", 44100, 1),
        ("b.m4a", "alac", 48000, 1),
    ],
)
def test_an_excerpt_comes_from_the_right_place(tmp_path, name, codec, rate, channels):
    path, audio = tmp_path / name, sweep(5, rate)
    if codec:
        encode(path, codec, audio, rate)
    else:
        soundfile.write(path, audio[:, None] * (np.linspace(0.5, 1.5, channels) if channels > 1 else 1), rate)
    header = reader.read_header(path)
    assert header.seconds == pytest.approx(5, abs=0.06)
    for start in (0.1, 1.7, 4.0):
        error = reader.read_excerpt(path, header, start, 11025, 22050) - sweep(0.5, 22050, start)
        assert error.std() < 0.03  # Resampling may shift it by half a sample; two samples would fail.


def test_reading_seeks(tmp_path, monkeypatch):
    soundfile.write(tmp_path / "long.wav", sweep(60, 8000), 8000)
    sizes, read = [], soundfile.SoundFile.read
    monkeypatch.setattr(soundfile.SoundFile, "read", lambda *a, **k: sizes.append(len(out := read(*a, **k))) or out)
    draws(corpus_of(tmp_path), 3)
    assert sizes == [800] * 3


def test_short_silent_and_broken_files(tmp_path, capsys):
    tone(tmp_path / "deep" / "SHORT.WAV", 500, 0.05)
    soundfile.write(tmp_path / "silent.wav", np.zeros(800), 8000)
    soundfile.write(tmp_path / "nan.wav", np.full(800, np.nan), 8000, "FLOAT")
    soundfile.write(tmp_path / "no_frames.wav", np.zeros(0), 8000)
    for name in ("text.mp3", "text.m4a", "._SHORT.WAV", "notes.txt"):
        (tmp_path / name).write_text("not audio")
    (tmp_path / "empty.flac").touch()
    (tmp_path / "deep" / "loop").symlink_to(tmp_path)
    corpus = corpus_of(tmp_path, held_out=0.0)
    assert len(corpus.splits.training) == 3
    assert {path.name for path in corpus.broken} == {"text.mp3", "text.m4a", "empty.flac", "no_frames.wav"}
    np.testing.assert_allclose((draws(corpus, 20) ** 2).sum(1), 400 * 0.1**2 / 2, rtol=0.01)
    assert tmp_path / "nan.wav" in corpus.broken
    assert capsys.readouterr().err.count("nan.wav") == 1


def test_nothing_but_silence_is_an_error(tmp_path):
    soundfile.write(tmp_path / "silent.wav", np.zeros(8000), 8000)
    with pytest.raises(BabeError, match="were silent"):
        draws(corpus_of(tmp_path), 1)


def test_a_large_folder_holds_out_whole_files(tmp_path):
    for index in range(20):
        tone(tmp_path / f"{index}.wav", 100 * (index + 1), 0.2)
    training, validation = ({*map(pitches, draws(corpus_of(tmp_path), 200, split))} for split in (0, 1))
    assert (len(training), len(validation), len(training | validation)) == (18, 2, 20)


def test_a_split_corpus_holds_out_its_validation_folder_and_nothing_else(tmp_path):
    for name, hz in [("train/a", 100), ("train/deep/b", 200), ("validation/c", 300), ("test/d", 400), ("e", 500)]:
        tone(tmp_path / f"{name}.wav", hz)
    corpus = corpus_of(tmp_path, corpus="split", held_out=0.5)
    assert [set().union(*map(pitches, draws(corpus, 20, split))) for split in (0, 1)] == [{100, 200}, {300}]
    assert {track.span for tracks in corpus.splits for track in tracks} == {(0, 1)}
    with pytest.raises(BabeError, match="no training audio .* train/ and validation/"):
        corpus_of(tmp_path / "test", corpus="split").describe()


def test_a_single_file_holds_out_its_end(tmp_path):
    soundfile.write(tmp_path / "ramp.wav", np.linspace(0, 1, 16000), 8000, "FLOAT")
    for path in (tmp_path, tmp_path / "ramp.wav"):
        training, validation = (draws(corpus_of(path), 100, split) for split in (0, 1))
        assert 0.85 < training.max() <= 0.9 <= validation.min()


@pytest.mark.parametrize(("encoding", "delimiter"), [("utf-8", ","), ("utf-8-sig", ","), ("cp1252", ";")])
def test_maestro_follows_its_csv(tmp_path, encoding, delimiter):
    root, lines = tmp_path / "maestro-v3.0.0", [COLUMNS]
    for hz, split in [(100, "train"), (200, "train"), (300, "validation"), (400, "test")]:
        tone(root / "2018" / f"{hz}.wav", hz, rate=44100)
        lines.append(f'Frédéric Chopin,"Ballade, Op. 23",{split},2018,2018/{hz}.midi,2018/{hz}.wav,1.0')
    lines.append("Alban Berg,Sonata Op. 1,train,2004,2004/gone.midi,2004/gone.wav,1.0")
    (root / "maestro-v3.0.0.csv").write_text("\n".join(lines).replace(",", delimiter), encoding)
    corpora = [corpus_of(path, corpus="maestro") for path in (root, tmp_path)]
    assert corpora[0].digest == corpora[1].digest
    assert [set().union(*map(pitches, draws(corpora[0], 20, split))) for split in (0, 1)] == [{100, 200}, {300}]
    assert list(corpora[0].broken) == [root / "2004" / "gone.wav"]


@pytest.mark.parametrize("text", ["", "a,b\n1,2", f"{COLUMNS}\nBerg,Sonata,training,2018,a.midi,a.wav,1"])
def test_a_bad_maestro_csv_is_refused_by_line(tmp_path, text):
    (tmp_path / "maestro-v3.0.0.csv").write_text(text)
    with pytest.raises(BabeError, match=r"maestro-v3.0.0.csv, line \d"):
        corpus_of(tmp_path, corpus="maestro").describe()


def test_cocochorales_mixes_one_to_four_stems_of_one_chorale(tmp_path):
    chorales = ["train/string_track000001", "train/string_track192000", "valid/string_track192001"]
    chorales += ["test/string_track216001", "train/brass_track048001", "train/string_track000002"]
    for index, name in enumerate(chorales):
        tone(tmp_path / "main_dataset" / name / "mix.wav", 3900, rate=16000)
        for voice, instrument in enumerate(["violin", "violin", "viola", "cello"] if index < 5 else []):
            path = tmp_path / "main_dataset" / name / "stems_audio" / f"{voice}_{instrument}.wav"
            tone(path, 500 * index + 100 * (voice + 1), 0.2, 16000)
    corpus = corpus_of(tmp_path, corpus="cocochorales", ensemble="string")
    mixes = [pitches(crop) for crop in draws(corpus, 400)]
    assert all(mix <= {100, 200, 300, 400} or mix <= {600, 700, 800, 900} for mix in mixes)
    assert len(set(mixes)) == 2 * 15
    np.testing.assert_allclose(np.bincount([len(mix) for mix in mixes]), [0, 100, 100, 100, 100], atol=25)
    assert set().union(*map(pitches, draws(corpus, 20, 1))) == {1100, 1200, 1300, 1400}
    assert len(corpus.broken) == 1


@pytest.mark.parametrize(
    "names",
    [
        ["brass_track192000", "brass_track192001", "brass_track216001"],
        ["train/brass_track200000", "valid/brass_track000007", "test/brass_track000008"],
    ],
)
def test_a_chorales_folder_gives_its_split_or_else_its_number(tmp_path, names):
    for name in names:
        (tmp_path / name).mkdir(parents=True)
    splits = corpus_of(tmp_path, corpus="cocochorales", ensemble="brass").splits
    assert [[track.path.parent for track in tracks] for tracks in splits] == [[tmp_path / name] for name in names[:2]]


@pytest.mark.parametrize(("kind", "hint"), [("maestro", "maestro-v3.0.0.zip"), ("cocochorales", "magenta")])
def test_a_missing_data_set_says_where_to_get_it(tmp_path, kind, hint):
    for path in (tmp_path, tmp_path / "absent"):
        with pytest.raises(BabeError, match=f"{hint}.*--config.data.path"):
            corpus_of(path, corpus=kind).describe()


def test_batches_depend_only_on_seed_and_step(music):
    corpus = corpus_of(music)
    draw = Crops(corpus, corpus.splits.training, 8000, 64).augmented

    def examples(first, threads, accumulate, seed=0):
        config = base_config(seed=seed, data={"threads": threads}, train={"steps": 5, "accumulate": accumulate})
        return np.stack([batch.examples.reshape(4, 64) for batch in batches.training_batches(draw, config, first)])

    whole = examples(0, 1, 1)
    np.testing.assert_array_equal(examples(2, 4, 4), whole[2:])
    assert len(np.unique(np.concatenate([whole, examples(0, 1, 1, seed=1)]).reshape(40, 64), axis=0)) == 40


def test_augmentation_varies_polarity_and_gain(tmp_path):
    soundfile.write(tmp_path / "positive.wav", np.tile([0.1, 0.3], 400), 8000, "FLOAT")
    corpus, rng = corpus_of(tmp_path, gain_db=6.0), np.random.default_rng(0)
    gains = np.array([Crops(corpus, corpus.splits.training, 8000, 64).augmented(rng).mean() / 0.2 for _ in range(200)])
    assert 70 < (gains > 0).sum() < 130
    assert 0.5 < np.abs(gains).min() < 0.55 and 1.85 < np.abs(gains).max() < 2


@pytest.mark.parametrize(("devices", "accumulate", "shape"), [(1, 4, (4, 3)), (4, 4, (3, 1)), (2, 4, (6, 1))])
def test_accumulation_gives_way_to_the_devices(monkeypatch, devices, accumulate, shape):
    monkeypatch.setattr(batches.jax, "device_count", lambda: devices)
    assert batches.layout(base_config(train={"batch": 12, "accumulate": accumulate}).train)[1:] == shape
    monkeypatch.setattr(batches.jax, "device_count", lambda: 8)
    with pytest.raises(BabeError, match="--config.train.batch=16"):
        batches.layout(base_config(train={"batch": 12}).train)
