"""The benchmark's bookkeeping, on a clock that only the contenders advance."""

from benchmarks.harness import Case, Peer, measure, table_row, verdict


def race(our_seconds, our_objective, peer_module="math"):
    now = 0.0

    def spend(seconds, objective):
        nonlocal now
        now += seconds
        return objective

    peers = [Peer("peer", peer_module, lambda module: spend(1.0, 10.0))]
    case = Case(lambda: spend(our_seconds, our_objective), peers, float, target=2)
    return case, measure(case, budget=5, clock=lambda: now)


def test_the_speed_up_is_held_against_the_target():
    assert race(0.25, 10.0)[1].speed_up == 4
    assert verdict(*race(0.25, 10.0)) == "met"
    assert verdict(*race(0.75, 10.0)) == "missed"


def test_a_fast_wrong_answer_does_not_count():
    assert verdict(*race(0.25, 10.001)) == "INACCURATE"
    assert verdict(*race(0.25, float("nan"))) == "INACCURATE"


def test_a_peer_that_is_not_installed_is_skipped():
    row = table_row("work", *race(0.25, 10.0, peer_module="opreg.no_such_peer"))
    assert row == "| work | 250 ms | peer skipped |  | 2x | skipped |"
