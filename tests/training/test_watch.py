import json
import types

from babe_jax.training import watch
from babe_jax.training.defaults import base_config


def test_validating_and_sampling_do_not_count_towards_the_speed(tmp_path, monkeypatch):
    clock, config = [0.0], base_config()
    monkeypatch.setattr(watch, "time", types.SimpleNamespace(monotonic=lambda: clock[0]))
    watcher = watch.Watch(config, tmp_path, 0, None)
    with watcher.paused():
        clock[0] += 100
    clock[0] += 2
    watcher.log(1, 0, 0)
    watcher.journal.close()
    last = json.loads((tmp_path / "metrics.jsonl").read_text().splitlines()[-1])
    assert last["train/examples_per_second"] == config.train.batch / 2
