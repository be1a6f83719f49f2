import math

import pytest

from babe_jax.__main__ import main
from babe_jax.commands import self_check


@pytest.fixture
def doctor(capsys, monkeypatch):
    monkeypatch.setattr("babe_jax.doctor.enable_compilation_cache", lambda: None)
    return lambda *words: (main(["doctor", *words]), "".join(capsys.readouterr()))


def test_the_transforms_and_the_stored_vectors_hold_on_a_cpu(doctor, monkeypatch):
    monkeypatch.setattr(self_check, "CHECKS", self_check.CHECKS[:3])
    status, said = doctor()
    assert status == 0 and "device 0: cpu" in said and "ok     U-Net and its VJP, float32" in said, said


@pytest.mark.slow
def test_every_check_passes(doctor):
    status, said = doctor()
    assert status == 0 and said.count("\nok ") == 5, said


def test_wrong_numbers_and_crashes_fail_without_stopping_the_rest(doctor, monkeypatch):
    stored = self_check.safetensors.numpy.load_file(self_check.VECTORS)
    monkeypatch.setattr(self_check, "network_vectors", lambda _: stored | {"vjp": 1.001 * stored["vjp"]})
    others = [("nan", 1, lambda: math.nan), ("crash", 1, lambda: 1 / 0), ("fine", 1, lambda: 0)]
    monkeypatch.setattr(self_check, "CHECKS", [self_check.CHECKS[2], *others])
    status, said = doctor()
    assert status == 1 and "3 of 4 checks failed" in said
    assert "float32: error 1.0e-03" in said and "FAILED crash: ZeroDivisionError" in said and "ok     fine" in said


def test_an_absent_device_is_an_error(doctor):
    status, said = doctor("--device", "99")
    assert status == 1 and "error: there is no device 99" in said
