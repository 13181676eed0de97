"""What a release offered may be added to, and never lost."""

from tests import interface
from tests.helpers import ROOT


def test_nothing_that_was_released_is_lost(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    released = (ROOT / "tests" / "released_interface.txt").read_text().splitlines()
    offered = {*interface.library(), *interface.flags(), *interface.outputs()}
    assert len(released) > 500
    assert sorted(set(released) - offered) == []
