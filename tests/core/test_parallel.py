import threading

from emtest._core import progress
from emtest._core.parallel import map_in_order


def test_tasks_run_side_by_side_on_as_many_threads_as_asked():
    meeting = threading.Barrier(2, timeout=60)

    def meet(_):
        meeting.wait()
        return threading.get_ident()

    def work(number):
        return meet(number) if number < 2 else threading.get_ident()

    assert len(set(map_in_order(work, range(5), 2))) == 2


def test_the_progress_bar_erases_itself(capsys, monkeypatch):
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    with progress.Progress("work", 2, True) as bar:
        bar.update(1)
    _, line, blank, rest = capsys.readouterr().err.split("\r")
    assert ("50%" in line, blank, rest) == (True, " " * len(line), "")
