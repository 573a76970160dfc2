"""Units and crews against closed forms, and against the same systems drawn by hand."""

import math

import pytest

import relang


def measure(clauses, asked):
    return relang.loads(f"system S {{\n{clauses}\n}}").evaluate(f"S.{asked}")


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def assert_same(units, diagram, rel=1e-9):
    for asked in ("unavailability", "mttf", "failure_frequency"):
        assert measure(units, asked).value == close(measure(diagram, asked).value, rel)


def test_like_units_are_counted():
    clauses = "unit u[200] { need 190; fails at 0.001; repaired at 1 by c }\ncrew c[2]"
    assert measure(clauses, "graph.state_count").value == 201
    weights = [1.0]
    for failed in range(200):
        weights.append(weights[-1] * (200 - failed) * 0.001 / min(failed + 1, 2))
    assert measure(clauses, "unavailability").value == close(sum(weights[11:]) / sum(weights))


@pytest.mark.parametrize(
    ("standby", "dormant"),
    [("cold", 0), ("hot", 0.1), ("warm at 0.03", 0.03), ("warm at speed 0.3", 0.03)],
)
def test_standby(standby, dormant):
    clauses = f"unit u[2] {{ standby {standby}; fails at 0.1; repaired at 2 }}"
    assert measure(clauses, "mttf").value == close((0.2 + dormant + 2) / (0.1 * (0.1 + dormant)))


def test_switchover_failure_and_delay():
    assert measure(
        "unit u[2] { standby cold; switchover fails with 0.2; fails at 0.1 }", "mttf"
    ).value == close(18)
    assert_same(
        "unit u[2] { standby cold; switchover at 9; fails at 0.1; repaired at 2 by c }\ncrew c",
        """states both, starting, mended_starting, one, none
        both -> starting at 0.1
        starting -> one at 9
        starting -> mended_starting at 2
        mended_starting -> both at 9
        one <-> none at 0.1, back at 2
        one -> both at 2
        up when both or one""",
    )


def test_unlike_units_in_one_group():
    clauses = "unit u[2] { need 1; fails at [0.1, 0.3]; repaired at [1, 2] }"
    assert measure(clauses, "unavailability").value == close(0.1 / 1.1 * 0.3 / 2.3)


def test_ageing_units_keep_their_own_ages():
    clauses = "unit u[2] { need 1; fails after erlang(shape = 2, rate = 1) }"
    assert measure(clauses, "reliability(3)").value == close(1 - (1 - 4 * math.exp(-3)) ** 2)
    cold = "unit u[3] { standby cold; fails after erlang(shape = 2, rate = 1) }"
    assert measure(cold, "mttf").value == close(6)


def test_common_cause():
    assert_same(
        "unit u[2] { need 1; fails at 0.1; common cause 0.2; repaired at 1 by c }\ncrew c",
        """states both, one, none
        both <-> one at 2 * 0.08, back at 1
        one <-> none at 0.1, back at 1
        both -> none at 0.02
        up when not none""",
    )


def test_a_reaction_runs_once_for_each_unit_that_a_shock_fails():
    clauses = """unit u[3] { need 1; fails at 1; common cause 0.5 }
    var seen in 0..3
    on u.failed { seen += 1 }"""
    assert measure(clauses, "probability(seen != u.failed, at = 1)").value == 0
    assert measure(clauses, "count(u.failed, until = down)").value == close(3)


def test_one_failure_may_set_off_the_next():
    clauses = "unit u[4] { need 1; fails at 1 }\non u.failed { chance 0.5: fail u; else: skip }"
    assert measure(clauses, "accumulated(1, until = u.failed > 0)").value == close(0.25)
    assert measure(clauses, "count(u.failed, until = u.failed > 0)").value == close(1.875)


def test_coverage_with_reboot_or_loss():
    assert_same(
        """unit u[2] { need 1; fails at 0.1; covered with 0.9, else reboots at 5; repaired at 1 }
        """,
        """states both, one, none, rebooting, rebooting_last, mended_rebooting
        both -> one at 0.18
        both -> rebooting at 0.02
        rebooting -> one at 5
        one -> both at 1
        one <-> none at 0.09, back at 2
        one -> rebooting_last at 0.01
        rebooting_last -> none at 5
        rebooting_last -> rebooting at 1
        up when both or one""",
    )
    lost = "unit u[2] { need 1; fails at 0.1; covered with 0.9, else lost }"
    assert measure(lost, "mttf").value == close(5 + 0.9 * 10)


TWO = """unit a { fails at 0.2; repaired %s by c }
unit b { fails at 0.5; repaired after erlang(shape = 2, mean = 1) by c }
up when a.up or b.up
crew c %s"""
TWO_BY_HAND = """states both, a, b, a_b, b_a
clock mend_a = exponential(rate = 3)
clock mend_b = erlang(shape = 2, mean = 1)%s
both -> a at 0.2
both -> b at 0.5
a -> a_b at 0.5
b -> %s at 0.2
a -> both after mend_a
b -> both after mend_b
a_b -> b after mend_a
b_a -> a after mend_b
up when not (a_b or b_a)"""


@pytest.mark.parametrize(
    ("crew", "clock", "second"),
    [
        ("", "", "b_a"),
        ("{ priority a, b }", "", "b_a"),
        ("{ priority a; preemptive }", "", "a_b"),
        ("{ priority a; preemptive, interrupted resume }", ", interrupted resume", "a_b"),
    ],
)
def test_crew_order(crew, clock, second):
    assert_same(TWO % ("at 3", crew), TWO_BY_HAND % (clock, second))


def test_first_come_differs_from_priority_as_it_should():
    units = "\n".join(f"unit {u} {{ fails at 1; repaired at 1 by c }}" for u in "xyz")
    fair = [measure(units + "\ncrew c", f"probability({u}.up)").value for u in "xyz"]
    assert fair == [close(5 / 16)] * 3
    assert measure(units + "\ncrew c { priority x, y, z }", "probability(x.up)").value > 0.33


def test_modes_have_their_own_repairs():
    clauses = """unit u {
      mode short { fails at 0.1; repaired at 2 }
      mode long { fails at 0.01 }
      repaired at 0.1
    }"""
    assert measure(clauses, "availability").value == close(1 / 1.15)
    assert measure(clauses, "mean(u.long.in_repair)").value == close(0.1 / 1.15)
    assert measure(clauses, "rate(u.short.repaired)").value == close(0.1 / 1.15)


def test_a_degraded_unit_works_on_until_an_inspection_and_its_repair():
    assert_same(
        """unit u {
          mode worn { degrades at 0.3; revealed by visit; repaired at 4 by c }
          fails at 0.5 from worn
          repaired at 1 by c
        }
        crew c
        test visit at 2""",
        """states sound, worn, mending, broken
        sound -> worn at 0.3
        worn -> mending at 2
        mending -> sound at 4
        worn, mending -> broken at 0.5
        broken -> sound at 1
        up when not broken""",
    )


def test_a_hidden_failure_waits_for_its_test_and_summons_no_crew():
    clauses = """unit u { fails at 0.01; revealed by proof; repaired immediately }
    test proof every 10"""
    assert measure(clauses, "unavailability").value == close(1 + math.expm1(-0.1) / 0.1)
    crewed = "unit u { fails at 1; revealed by t; repaired at 1 by c }\ncrew c\ntest t at 0.5"
    assert measure(crewed, "probability(c.busy)").value == close(1 / 4)


def test_units_may_rest_while_the_system_is_down():
    clauses = """unit a { fails after erlang(shape = 3, mean = 10); repaired at 1
      rests while down }
    unit b { fails at 0.2; repaired at 4; rests while down }"""
    assert measure(clauses, "availability").value == close(1 / (1 + 0.1 + 0.05))


def test_age_replacement():
    clauses = """unit u { fails after weibull(shape = 2, scale = 10); repaired immediately
      replaced at age 5 }"""
    cycle = 5 * math.sqrt(math.pi) * math.erf(0.5)
    found = measure(clauses, "rate(u.replaced)")
    assert found.value == pytest.approx(math.exp(-0.25) / cycle, rel=1e-6, abs=2 * found.error)


def test_block_replacement_also_renews_what_nothing_repairs():
    clauses = "unit u { fails at 0.01; replaced every 10 }"
    assert measure(clauses, "unavailability").value == close(1 + math.expm1(-0.1) / 0.1)


def test_minimal_repair_leaves_the_age_as_it_was():
    clauses = """unit u { fails after weibull(shape = 2, scale = 10)
      minimally repaired immediately; replaced every 20 }"""
    found = measure(clauses, "count(u.failed, 50)")
    assert found.value == pytest.approx(4 + 4 + 1, abs=2 * found.error)
    assert found.error < 0.1


def test_events_act_on_units():
    clauses = """unit disk[3] { need 1, standby cold }
    event surge at 0.5 { fail disk }
    event visit at 0.25 when disk.failed == 3 { renew disk }"""
    assert measure(clauses, "availability").value == close(0.6)
    assert measure("unit u[3] { need 1 }\nevent fire at 2 { fail all u }", "mttf").value == close(
        0.5
    )


def test_a_crew_may_be_away_or_have_to_travel():
    assert measure(
        "unit u { fails at 1; repaired at 2 by c }\ncrew c { dispatched at 4 }", "availability"
    ).value == close(1 / 1.75)
    away = """unit u { fails at 1; repaired at 2 by c }
    var there = false
    event comes at 1 when not there { there = true }
    crew c { available when there }"""
    assert measure(away, "probability(c.busy and not there, at = 1)").value == 0


CLUSTER = """
param size: int = 16
system S {
  unit left[size] { fails at 1 / 500; repaired at 2 by repairer }
  unit right[size] { fails at 1 / 500; repaired at 2 by repairer }
  unit left_switch { fails at 1 / 4000; repaired at 0.25 by repairer }
  unit right_switch { fails at 1 / 4000; repaired at 0.25 by repairer }
  unit backbone { fails at 1 / 5000; repaired at 0.125 by repairer }
  crew repairer { %s }
  %s
  let level = max(left.working * left_switch.up, right.working * right_switch.up,
    (left.working + right.working) * (left_switch.up and right_switch.up and backbone.up))
  up when level >= floor(3 * size / 4)
}"""
PARTS = ["left", "right", "left_switch", "right_switch", "backbone"]
CALLS = "\n".join(
    f"event take_{u} at 10 when repairer.idle and {u}.waiting > 0 {{ dispatch {u} }}" for u in PARTS
)


@pytest.mark.parametrize("dispatch", [("dispatched at 10", ""), ("dispatched by events", CALLS)])
def test_the_workstation_cluster(dispatch):
    """The figures are those of Haverkort, Hermanns and Katoen's model, at 16 stations a side."""
    model = relang.loads(CLUSTER % dispatch)
    expected = {
        "graph.state_count": 10132,
        "graph.transition_count": 48160,
        "probability(level < size)": 3.54911140e-04,
        "unavailability": 2.11264822e-06,
        "unreliability(100)": 4.99342919e-05,
        "downtime(20)": 2.51776257e-05,
        "mttf": 1916180.20,
    }
    for asked, value in expected.items():
        assert model.evaluate(f"S.{asked}").value == close(value, 1e-8)
