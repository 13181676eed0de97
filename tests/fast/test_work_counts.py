from benchmarks import regression


def test_the_work_counts_match_the_baseline():
    assert regression.regressions(regression.count_work()) == []
