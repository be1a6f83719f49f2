import pytest

from experiments.accelerators import on_gpu


@pytest.mark.slow
@pytest.mark.long
def test_it_times_both_programs(tmp_path):
    assert on_gpu.main([str(tmp_path), "--config", "configs/smoke.py", "--dtypes", "float32"]) == 0
    rows = [line.split("|") for line in (tmp_path / "times.md").read_text().splitlines()[2:]]
    assert [row[1].strip() for row in rows] == ["training", "sampler"]
    assert all(float(row[5].split()[0]) > 0 for row in rows)


def test_running_out_of_time_is_one_line(tmp_path, capsys):
    assert on_gpu.main([str(tmp_path), "--config", "configs/smoke.py", "--minutes", "0"]) == 1
    assert "give more --minutes" in capsys.readouterr().err
