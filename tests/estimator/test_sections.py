import jax
import numpy as np
import pytest

from babe_jax import BabeError
from babe_jax.music.estimator import sections
from babe_jax.music.estimator.file import BUNDLED, load_estimator, save_estimator


def outlines(*runs):
    levels = np.repeat([db for db, _ in runs], [count for _, count in runs])
    return levels[:, None] + np.random.default_rng(0).normal(0, 3, (len(levels), 24))


@pytest.mark.parametrize(
    ("runs", "edges"),
    [
        ([(0, 5), (-20, 30), (0, 4)], [0, 5, 35, 39]),
        ([(-15, 20), (-19, 20)], [0, 40]),
        ([(-20, 1)], [0, 1]),
    ],
    ids=["announcer", "louder playing", "one window"],
)
def test_only_a_real_change_of_filter_starts_a_section(runs, edges):
    assert sections.edges(outlines(*runs), outlines(*runs), np.ones(edges[-1]), 99, 2) == edges


def test_a_pause_starts_no_section():
    weights = np.repeat([1, 1e-3, 1], [10, 4, 10])
    assert sections.edges(*[outlines((-20, 10), (0, 4), (-20, 10))] * 2, weights, 99, 2) == [0, 24]


def test_records_are_told_apart_by_their_steady_noise():
    surfaces = outlines((-30, 40), (-45, 50), (-46, 30), (-80, 20))
    assert sections.edges(0 * surfaces, surfaces, np.ones(140), 11, 2) == [0, 40, 120, 140]


def test_noise_that_follows_the_music_starts_no_side():
    playing = np.random.default_rng(1).normal(0, 8, (90, 1))
    assert sections.edges(0 * playing, outlines((-30, 40), (-45, 50)) + playing, np.ones(90), 11, 2) == [0, 90]


def test_the_change_is_found_to_the_frame():
    assert sections.change_point(outlines((0, 70), (-10, 230))) == 70


def test_channels_share_a_filter_unless_they_differ():
    assert sections.alike(np.array([[-10.0], [-20], [-11]])) == [[0, 2], [1]]


def test_an_estimator_file_comes_back_whole_and_a_damaged_one_is_refused(tmp_path):
    save_estimator(bundled := load_estimator(), tmp_path / "own")
    assert load_estimator(tmp_path / "own").network == bundled.network
    jax.tree.map(np.testing.assert_array_equal, load_estimator(tmp_path / "own").weights, bundled.weights)
    (tmp_path / "cut").write_bytes(BUNDLED.read_bytes()[:5000])
    with pytest.raises(BabeError, match="not a damage estimator"):
        load_estimator(tmp_path / "cut")
