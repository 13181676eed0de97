from benchmarks import regression


def test_the_work_counts_match_the_baseline():
    assert regression.regressions(regression.count_work()) == []


def test_a_planted_slowdown_trips_every_work_count():
    counts = regression.count_work(planted=True)
    assert regression.regressions(counts) == list(counts)
