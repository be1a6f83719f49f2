import numpy as np
import pytest

from babe_jax import restore_audio
from babe_jax.restoration.pace import Pace
from babe_jax.restoration.stages.base import Stage
from tests.noise.signals import white
from tests.repairs.faults import DULL
from tests.repairs.test_clicks import CRACKLE
from tests.standin import PRIOR, RATE


def test_an_idle_stage_leaves_its_share_to_the_others_and_nothing_goes_back():
    shares = []
    pace = Pace(shares.append)
    pace.stage(96, [1, 3])
    first = pace.stage(1, [3])
    first(1), first(0.5)
    pace.stage(0, [3])(1)
    last = pace.stage(3, [])
    last(0.5), last(1)
    assert shares == pytest.approx([0.25, 0.25, 0.25, 0.625, 1])


def test_progress_moves_during_the_repairs_and_the_estimate(monkeypatch):
    shares, during, run = [0.0], {}, Stage.__call__

    def watched(stage, recording):
        before, result = len(shares), run(stage, recording)
        during[stage.name] = set(shares[before - 1 :])
        return result

    monkeypatch.setattr(Stage, "__call__", watched)
    audio = np.tile(DULL + CRACKLE + white(len(DULL), 25), 3)
    restore_audio(audio, RATE, prior=PRIOR, denoise="on", progress=shares.append)
    assert all(len(during[name]) > 2 for name in ("clicks", "estimate", "fast")) and len(during["hiss"]) > 1
    assert shares == sorted(shares) and 0.5 < shares[-2] <= shares[-1] == 1
