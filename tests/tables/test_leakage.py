"""Which columns give a log's action away, and which are honest."""

import pickle
import random

import pytest

from app.tables.leakage import LeakDetector

LEAKS = {
    "a copy": lambda arm, rng: f"arm {arm}",
    "a number": lambda arm, rng: 9.5 + arm,
    "a property that actions share": lambda arm, rng: ["red", "blue"][arm % 2],
    "a boolean": lambda arm, rng: arm == 0,
    "tags": lambda arm, rng: ["sale", str(arm)],
    "one of an action's own variants": lambda arm, rng: f"{arm}-{rng.randrange(3)}",
    "a copy with gaps": lambda arm, rng: None if rng.random() < 0.3 else str(arm),
    "a copy with slips": lambda arm, rng: str(arm ^ (rng.random() < 0.001)),
    "numbers in separate ranges": lambda arm, rng: 10 * (arm % 2) + rng.random(),
    "filled for some actions": lambda arm, rng: rng.random() if arm % 2 else None,
    "sometimes filled, for one action": lambda arm, rng: (
        rng.random() if arm == 0 and rng.random() < 0.7 else None
    ),
}
HONEST = {
    "category": lambda arm, rng: rng.choice("abc"),
    "number": lambda arm, rng: rng.gauss(0, 1),
    "unique id": lambda arm, rng: f"{rng.getrandbits(64):x}",
    "id that seldom repeats": lambda arm, rng: str(rng.randrange(20_000)),
    "sparse": lambda arm, rng: "yes" if rng.random() < 0.005 else None,
    "nearly constant": lambda arm, rng: rng.random() < 0.003,
    "constant": lambda arm, rng: "web",
    "correlated": lambda arm, rng: arm % 2 + rng.gauss(0, 2),
}


def found(rows):
    detector = LeakDetector()
    for row in rows:
        detector.add(*row)
    return detector.leaks()


def uniform_log(columns, actions, rows, probability, seed=0, ordered=False):
    rng = random.Random(seed)
    arms = [rng.randrange(actions) for _ in range(rows)]
    for arm in sorted(arms) if ordered else arms:
        yield {name: cell(arm, rng) for name, cell in columns.items()}, str(arm), probability


@pytest.mark.parametrize("ordered", [False, True])
@pytest.mark.parametrize("logged", [True, False])
@pytest.mark.parametrize("actions", [2, 5, 200])
def test_leaks_are_told_from_honest_columns(actions, logged, ordered):
    rows = uniform_log(LEAKS | HONEST, actions, 4000, 1 / actions if logged else None, 0, ordered)
    assert found(rows) == set(LEAKS)


@pytest.mark.parametrize("rows", [4, 6, 12, 30])
def test_chance_agreement_in_a_short_log_is_no_leak(rows):
    assert not any(found(uniform_log(HONEST, 2, rows, 0.5, seed)) for seed in range(200))


def test_twenty_rows_are_enough_to_find_a_copy():
    assert found(uniform_log({"copy": LEAKS["a copy"]}, 2, 20, 0.5)) == {"copy"}


def test_probabilities_that_are_too_low_make_no_leak_of_an_id():
    assert found(uniform_log(HONEST, 2, 1000, 0.01)) == set()


@pytest.mark.parametrize(("favour", "logged"), [(0.95, False), (0.95, True), (0.999, True)])
def test_a_context_that_the_logging_policy_favoured_is_kept(favour, logged):
    rng, rows = random.Random(0), []
    for _ in range(3000):
        device, usual = rng.randrange(2), rng.random() < favour
        probability = (favour if usual else 1 - favour) if logged else None
        rows.append(({"device": str(device)}, "AB"[device == usual], probability))
    assert found(rows) == set()


def test_a_context_that_decides_which_actions_are_offered_is_kept():
    rng = random.Random(0)
    pages = [rng.choice(["sport", "news"]) for _ in range(2000)]
    assert found(({"page": p}, f"{p} {rng.randrange(4)}", 0.25) for p in pages) == set()


def test_memory_stops_growing():
    def size(rows):
        detector = LeakDetector()
        for row in range(rows):
            detector.add({"id": f"{row:09}", "x": row / 7}, float(row % 5000), 0.5)
        return len(pickle.dumps(detector))

    assert size(40_000) < 1.05 * size(20_000)
