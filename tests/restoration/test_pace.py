import numpy as np
import pytest

from babe_jax import restore_audio
from babe_jax.recording.pace import Pace
from tests.noise.signals import white
from tests.repairs.faults import DULL
from tests.repairs.test_clicks import CRACKLE
from tests.standin import RATE


def test_an_idle_step_leaves_its_share_to_the_others_and_nothing_goes_back():
    shares = []
    pace = Pace(shares.append, 100)
    pace.step(96)
    first = pace.step(1)
    first(1), first(0.5)
    pace.step(0)(1)
    last = pace.step(3)
    last(0.5), last(1)
    assert shares == pytest.approx([0.25, 0.25, 0.25, 0.625, 1])


def test_progress_moves_in_small_steps_from_start_to_end():
    shares = [0.0]
    restore_audio(np.tile(DULL + CRACKLE + white(len(DULL), 25), 4), RATE, denoise="on", progress=shares.append)
    assert 0 <= np.diff(shares).min() <= np.diff(shares).max() < 0.2 and shares[-1] == 1
