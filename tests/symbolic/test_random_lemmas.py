from random_lemmas import judge


def test_random_lemmas_and_transfer_operators():
    statuses, faults = zip(*map(judge, range(18)), strict=True)
    assert not any(faults)
    assert sum("undecided" not in status for status in statuses) >= 12
    assert {"lemma proved", "lemma refuted", "transfer proved", "transfer refuted"} <= set(statuses)
