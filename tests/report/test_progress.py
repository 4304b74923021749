from types import SimpleNamespace

from wavesim.report import progress


def test_the_time_left_does_not_count_a_slow_first_round(monkeypatch, capsys):
    clock = iter([0, 60, 62])
    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=lambda: next(clock)))
    with progress.design_progress("joint", enabled=True) as report:
        report(1.0, 0.05)
        report(2.0, 0.10)
    [line] = capsys.readouterr().err.splitlines()
    assert "about 36 s left, after 62 s" in line
