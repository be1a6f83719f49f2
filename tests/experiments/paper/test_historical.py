import numpy as np

from experiments.paper import historical


def test_the_figure_of_old_records(toy_prior, data, monkeypatch, capsys):
    drawn, draw = {}, historical.plots.spectrograms
    monkeypatch.setattr(historical, "load_chosen_prior", lambda _: toy_prior)
    monkeypatch.setattr(
        historical.plots, "spectrograms", lambda panels, rate: drawn.update(panels) or draw(panels, rate)
    )
    flags = [str(data / "long.wav"), "-o", str(data / "figure.png")]
    assert historical.main([*flags, "--start", "5"]) == 1
    assert "has no sound at 5 s" in capsys.readouterr().err
    assert historical.main(flags) == 0
    assert (data / "figure.png").read_bytes()[1:4] == b"PNG"
    assert len({len(audio) for audio, _ in drawn.values()}) == 1
    assert [response is None for _, response in drawn.values()] == [True, True, False]
    assert np.isfinite(drawn["long.wav, extended"][1]).all()
