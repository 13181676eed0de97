from emtest._core.progress import Progress


def test_the_bar_tells_the_time_left_and_erases_itself(monkeypatch, capsys):
    clock = iter([100, 100.5, 110, 110.1])
    with monkeypatch.context() as patch:
        patch.setattr("emtest._core.progress.time.monotonic", clock.__next__)
        with Progress("reading", 8, show=True) as bar:
            for done in (1, 2, 3):  # too early, shown, and too soon after that
                bar.update(done)
    line = "reading [######                  ]  25%, 30 s left"
    assert capsys.readouterr().err == f"\r{line}\r{' ' * len(line)}\r"
