"""Laws that hold for every queue, over queues put together at random."""

import random

import pytest

import relang


def delay(draw, rate):
    laws = [
        f"erlang(shape = 2, mean = 1 / {rate})",
        f"phase_type([0.4, 0.6], {rate} * [[-0.5, 0], [0, -3]])",
    ]
    return draw.choice([f"at {rate}", f"at {rate}", *(f"after {law}" for law in laws)])


def some(draw, *families):
    return [draw.choice(family) for family in families if draw.random() < 0.3]


def customers(draw):
    arrivals = [delay(draw, 0.5), "at 0.2, in batches with [0.5, 0, 0.5]"]
    arrivals.append("after correlated_arrivals(0.8, 0.3, 0.8)")
    remembered = ", retained with if last_reneged then 0.2 else 0.6"
    return [
        f"arrivals {draw.choice(arrivals)}",
        *some(
            draw,
            ["balk with 0.3", "balk with 0.5 when waiting > 1"],
            [f"renege at 0.7{rule}" for rule in ("", ", head only", remembered, " when not busy")],
            ["feedback with 0.2", "feedback with 0.2, at once"],
            ["second service at 4, taken with 0.5"],
        ),
    ]


def random_queue(seed):
    draw = random.Random(seed)
    rules = ["in order", "at random", "in order, with handover"]
    servers = [f"servers {n} {delay(draw, 4)}" for n in (1, 1, 2)]
    clauses = [
        *customers(draw),
        draw.choice([*servers, f"servers 2 at [3, 1.5], chosen {draw.choice(rules)}"]),
    ]
    clauses += [f"capacity {draw.choice([3, 5, 'inf'])}"]
    if seed % 4 == 0:
        clauses = [f"class {name} {{ {'; '.join(customers(draw))} }}" for name in "ab"]
        clauses += [servers[0], "capacity 3", "priority a, b"]
        clauses += draw.choice([[], ["preemptive"], ["preemptive, interrupted resume"]])
    stops = ("", ", interrupted resume", ", serving at speed 0.3")
    clauses += some(
        draw,
        [
            f"vacation {delay(draw, 2)}, {kind}"
            for kind in ("single", "multiple, serving at speed 0.5")
        ],
        ["setup at 3"],
        [f"breakdown at 0.3 when busy, repaired at 2{rule}" for rule in stops],
        ["catastrophe at 0.1"],
    )
    return relang.loads("use queues\nqueue Q {\n" + "\n".join(clauses) + "\n}")


@pytest.mark.parametrize("seed", range(24))
def test_littles_law_and_the_balance_of_customers(seed):
    # The mean that the higher moments imply is the marked customer's, and owes nothing to Little.
    stay = "{ let stay = Q.sojourn; sqrt(stay.moment(2) - stay.variance) }"
    if seed % 4 == 0:
        stay = stay.replace("Q.", "Q.b.")
    who = "b." if seed % 4 == 0 else ""
    sides = [
        (f"Q.{who}size", f"Q.rate({who}joined) * {stay}"),
        ("Q.rate(arrived)", "Q.rate([joined, blocked, balked])"),
        ("Q.rate(joined)", "Q.throughput + Q.rate(reneged) + Q.rate(cleared)"),
    ]
    model = random_queue(seed)
    for left, right in sides:
        expected = pytest.approx(float(model.evaluate(right)), rel=1e-8, abs=0)
        assert float(model.evaluate(left)) == expected


@pytest.mark.parametrize("seed", range(6))
def test_simulation_agrees(seed):
    model = random_queue(seed)
    found = model.evaluate('Q.size(method = "simulation", precision = 0.03)')
    assert float(found) == pytest.approx(float(model.evaluate("Q.size")), abs=2 * found.error)
