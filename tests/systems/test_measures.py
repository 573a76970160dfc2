import math

import networkx
import numpy as np
import pytest

import relang

LAM, MU = 0.2, 3.0
TOTAL = LAM + MU
UNIT = relang.loads("""
system S {
  states ok, broken
  ok <-> broken at 0.2 per h as failure, back at 3 per h as repair
  up when ok
  earn 10 per h while up
  pay 4 on repair
  pay 1 on entering broken
}
""")


def down_at(t):
    return LAM / TOTAL * -math.expm1(-TOTAL * t)


def down_by(t):
    return LAM / TOTAL * (t + math.expm1(-TOTAL * t) / TOTAL)


@pytest.mark.parametrize(
    ("measure", "expected", "unit"),
    [
        ("availability", MU / TOTAL, None),
        ("unavailability(30 min)", down_at(0.5), None),
        ("unavailability(during = 1 h .. 3 h)", (down_by(3) - down_by(1)) / 2, None),
        ("availability([1 h, 0 h])", [1 - down_at(1), 1], None),
        ("reliability(2 h)", math.exp(-0.4), None),
        ("unreliability(1e-12 h)", 2e-13, None),
        ("mttf", 5, "h"),
        ("mtbf", 5, "h"),
        ("mttr", 1 / 3, "h"),
        ("failure_frequency", LAM * MU / TOTAL, "per h"),
        ("uptime(2 h)", 2 - down_by(2), "h"),
        ("downtime(2 h)", down_by(2), "h"),
        ("profit", (10 * MU - 5 * LAM * MU) / TOTAL, "per h"),
        ("profit(2 h)", (10 - LAM) * (2 - down_by(2)) - 4 * MU * down_by(2), None),
        ("profit(until = broken)", 49, None),
        ('probability(state == "broken", at = 1 h)', down_at(1), None),
        ("mean(if ok then 2 km else 0)", 2 * MU / TOTAL, "km"),
        ("variance(broken)", LAM * MU / TOTAL**2, None),
        ("rate([failure, repair])", 2 * LAM * MU / TOTAL, "per h"),
        ("rate(entering ok, at = 1 h)", MU * down_at(1), "per h"),
        ("count(repair, 2 h)", MU * down_by(2), None),
        ("accumulated(3 kW * ok, until = broken)", 15, "kW h"),
        ("seen_by(repair).probability(broken)", 1, None),
        ("distribution(1 h).mean(broken)", down_at(1), None),
        ("time_to(ok, from = broken).quantile(0.5)", math.log(2) / 3, "h"),
        ("starting(S.distribution).availability(1 h)", MU / TOTAL, None),
        ("lifetime.sd", 5, "h"),
        ("generator", [[-LAM, LAM], [MU, -MU]], "per h"),
    ],
)
def test_a_repairable_unit_matches_its_closed_forms(measure, expected, unit):
    found = UNIT.evaluate(f"S.{measure}")
    np.testing.assert_allclose(found.value, expected, rtol=1e-9)
    assert found.unit == unit


def value(system, measure):
    return relang.loads(system).evaluate(f"S.{measure}").value


def test_the_graph_is_a_networkx_graph():
    graph = UNIT.evaluate("S.graph").value
    assert networkx.is_strongly_connected(graph)
    assert [up for _, up in graph.nodes(data="up")] == [True, False]


def test_a_body_runs_in_order_and_amounts_read_the_state_before():
    system = """system S {
      var a in 0..9 = 1
      var b in 0..99
      event go at 1 when b == 0 { a += 2; b = 10 * a; if b > 20: a = 9, b += a }
      earn a on go
    }"""
    assert value(system, "mean(b)") == pytest.approx(39)
    assert value(system, "profit(until = b > 0)") == pytest.approx(1)


def test_branches_are_counted_by_name_and_may_be_indexed():
    system = """system S {
      var n in 0..4
      event throw at 2 {
        chance k / 20 for k in 1..4 as hit: n = k
        else as miss: skip
      }
    }"""
    assert value(system, "mean(n)") == pytest.approx(3)
    assert value(system, "rate(miss)") == pytest.approx(1)


def test_arrays_indexed_events_and_reactions():
    system = """system S {
      let rates = [1, 2, 3]
      var on[3] = false
      var latest in 1..3
      event flip[i in 1..3] at rates[i] { on[i] = not on[i]; latest = i }
      event clear at 0 { on[latest] = false }
      var told in 0..1
      on entering all(on) { told = 1 }
      on flip[1] when not on[1] { told = 0 }
    }"""
    assert value(system, "mean(count(on))") == pytest.approx(1.5)
    assert value(system, "mean(rates[latest])") == pytest.approx(14 / 6)
    assert value(system, "probability(all(on) and told == 0)") == 0


def test_what_terms_cannot_express_is_evaluated_state_by_state():
    model = """fn factorial_of(n) = if n == 0 then 1 else n * factorial_of(n - 1)
    system S {
      var n in 0..3
      event more at 1 / sum(k for k in 0..n + 1) when n < 3 { n += 1 }
    }"""
    assert value(model, "time_to(n == 3).mean") == pytest.approx(1 + 3 + 6)
    assert value(model, "mean(factorial_of(n))") == pytest.approx(6)


def test_a_systems_own_function_hides_a_built_in_one():
    system = """system S {
      var n in 0..2
      fn rank(k) = n >= k
      event more at 1 when not rank(2) { n += 1 }
    }"""
    assert value(system, "time_to(rank(2)).mean") == pytest.approx(2)


def test_immediate_events_go_by_priority_and_then_by_weight():
    system = """system S {
      states idle, choosing, a, b, never
      idle -> choosing at 1
      choosing -> a immediately priority 1 weight 3
      choosing -> b immediately priority 1
      choosing -> never immediately
    }"""
    assert value(system, "probability(a)") == pytest.approx(0.75)


def test_a_random_start_and_arguments():
    model = """system Wait(p, speed = 2) {
      var left in 0..2
      start { chance p: left = 2; else: left = 1 }
      event step at speed when left > 0 { left -= 1 }
      up when left > 0
    }
    let S = Wait(0.25)"""
    assert value(model, "mttf") == pytest.approx(1.25 / 2)


def test_a_lost_system_stays_lost():
    system = "system S { states a, b; a <-> b at 1, back at 5; lost when b }"
    assert [value(system, "availability"), value(system, "mttf")] == [0, pytest.approx(1)]


def test_the_arcs_of_a_discrete_diagram_exclude_each_other():
    system = "discrete system S { states a, b, c; a -> b with 0.5; a -> c with 0.25; up when a }"
    assert value(system, "probability(b, at = 1)") == pytest.approx(0.5)
    assert value(system, "mttf") == pytest.approx(4 / 3)


def test_a_law_may_differ_between_runs_of_its_clock():
    system = """system S {
      var kind in 1..2
      event done after erlang(shape = 2, mean = kind) { kind = 3 - kind }
    }"""
    assert value(system, "mean(kind)") == pytest.approx(5 / 3)


def test_a_law_may_not_change_while_its_clock_runs():
    system = """system S {
      var kind in 1..2
      event done after erlang(shape = 2, mean = kind) { skip }
      event change at 1 { kind = 3 - kind }
    }"""
    with pytest.raises(relang.RelangError, match="`change` changes the law of `done`"):
        value(system, "rate(done)")
    restarting = system.replace("at 1 {", "at 1, restarting done {")
    assert value(restarting, "mean(kind)") == pytest.approx(1.5)


def test_a_clock_runs_on_through_an_instant_that_stops_and_starts_it():
    system = """system S {
      var on = true
      var done = false
      event off every 1, priority 1 { on = false }
      event back every 1 { on = true }
      event ends after erlang(shape = 4, mean = 3) when on and not done { done = true }
    }"""
    found = relang.loads(system).evaluate("S.accumulated(1, until = done)")
    assert found.value == pytest.approx(3, abs=max(2 * found.error, 1e-6))


def test_a_rate_may_read_the_time():
    system = "system S { states a, b; a -> b at 2 * now / (10 h)^2; up when a }"
    assert value(system, "reliability(20 h)") == pytest.approx(math.exp(-4), rel=1e-6)


@pytest.mark.parametrize(("chances", "total"), [([1.2, 2.0], "3.2"), ([0.5, 0.4], "0.9")])
def test_pitfall_12_chances_that_do_not_sum_to_one_are_rejected_at_their_line(chances, total):
    branches = "\n".join(f"chance {chance}: skip" for chance in chances)
    with pytest.raises(relang.RelangError, match=f":3:1: error: these chances sum to {total},"):
        value(f"system S {{\nevent e at 1 {{\n{branches}\n}} }}", "rate(e)")


def test_pitfall_12_rounding_in_the_chances_is_accepted():
    branches = "\n".join(f"chance 0.1: n = {k}" for k in range(10))
    system = f"system S {{ var n in 0..9; event e at 1 {{\n{branches}\n}} }}"
    assert value(system, "mean(n)") == pytest.approx(4.5, rel=1e-12)
