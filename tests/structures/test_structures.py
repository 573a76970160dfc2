"""Structures in the language, against closed forms and against systems."""

import math
import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import relang

UNIT = "fn unit(lam, mu) = repairable(exponential(rate = lam), exponential(rate = mu))\n"
CHANNEL = """
system Channel(lam, interval, offset) {
  states good, failed
  good -> failed at lam
  failed -> good every interval first at offset
  up when good
}
"""


def close(expected, rel=1e-9):
    return pytest.approx(expected, rel=rel, abs=0)


def structure(*clauses):
    return "structure S {\n" + "\n".join(clauses) + "\n}\n"


def test_pitfall_14_infinite_importance_is_not_shown_as_zero(value):
    model = structure("part A = 0.04; part B = 0.09; part C = 0.08", "fails when A and (B or C)")
    assert value("S.failure_probability", model) == close(0.006512)
    assert list(value("S.importance.rrw", model)) == close([math.inf, 2.035, 1.808889], 1e-6)
    assert value("S.importance.birnbaum[2]", model) == close(0.04 * 0.92)
    assert value("S.importance.criticality[2]", model) == close(0.04 * 0.92 * 0.09 / 0.006512)
    assert value("S.importance.fussell_vesely[2]", model) == close(0.04 * 0.09 / 0.006512)
    assert value('S.importance(only = "raw").raw[2]', model) == close(0.04 / 0.006512)


def test_pitfall_7_the_mean_life_of_a_parallel_pair_at_a_large_time_scale(value):
    model = structure("part a, b = weibull(shape = 2, scale = 1e6)", "works when a or b")
    assert value("S.mttf", model) == close(1145796.782)


@pytest.mark.parametrize(
    "part",
    ["unit(0.001, 0.1)", "Unit"],
    ids=["counted", "composed"],
)
def test_a_repairable_pair_is_solved_as_one_process(value, part):
    system = "system Unit { states a, b; a -> b at 0.001; b -> a at 0.1; up when a }\n"
    model = UNIT + system + structure(f"part u[2] = {part}", "works when any(u)")
    assert value("S.mttf", model) == close(51500)
    assert value("S.unavailability", model) == close(1 / 101**2)
    assert value("S.failure_frequency", model) == close(0.2 / 101**2)
    assert value("S.mttr", model) == close(5)
    assert value("S.mttf", model.replace(f"= {part}", f"= {part}.lifetime")) == close(1500)


def test_proof_tested_channels_are_combined_and_then_averaged(value):
    model = CHANNEL + structure("part c[2] = Channel(1e-6, 8760, 8760)", "works when any(c)")
    exact = integrate.quad(lambda t: math.expm1(-1e-6 * t) ** 2, 0, 8760)[0] / 8760
    assert value("S.unavailability", model) == close(exact)
    assert value("S.unavailability(during = 0..17520)", model) == close(exact)
    one = value("Channel(1e-6, 8760, 8760).unavailability", model)
    assert one**2 / exact == close(0.75, 0.01)


def test_staggered_tests_of_unequal_periods_agree_with_the_joint_process(value):
    parts = "part a = Channel(1e-3, 100, 50); part b = Channel(2e-3, 150, 150); part c = 0.999"
    model = CHANNEL + structure(parts, "works when (a or b) and c")
    joint = value('S.unavailability(method = "calendar")', model)
    assert value("S.unavailability", model) == close(joint, 1e-8)


@pytest.mark.parametrize("condition", ["atleast(2, a, b, c)", "a and (b or c)", "(a xor b) or c"])
@pytest.mark.parametrize(
    "measure",
    ["unavailability(0.7, {})", "failure_frequency({})", "failure_frequency(0.7, {})", "mttf({})"],
)
def test_the_diagram_agrees_with_the_joint_chain(value, condition, measure):
    parts = "part a = unit(1, 5); part b = unit(2, 3); part c = unit(0.5, 4)"
    model = UNIT + structure(parts, f"works when {condition}")
    joint = value("S." + measure.format('method = "markov"'), model)
    assert value("S." + measure.format(""), model) == close(joint)


def test_many_repairable_parts_need_no_product_of_states(value):
    parts = "part x[for k in 1..300] = unit(k * 1e-6, 1); part y[40] = unit(0.01, 1)"
    model = UNIT + structure(parts, "works when all(x) and atleast(39, y)")
    rates = np.array([[-0.4, 0.4], [1, -1.39]]) - np.eye(2) * 300 * 301 / 2 * 1e-6
    assert value("S.mttf", model) == close(np.linalg.solve(-rates, np.ones(2))[0])


def test_a_structure_that_is_not_coherent_fails_at_its_first_passage(value):
    model = structure("part a, b = exponential(rate = 1)", "fails when a xor b")
    assert value("S.reliability(1)", model) == close(math.exp(-2))
    assert value("S.failure_probability(1)", model) == close(2 * math.exp(-1) * -math.expm1(-1))


def test_both_tails_keep_their_digits(value):
    model = structure("part x[4] = exponential(rate = 1)", "works when any(x)")
    assert value("S.unreliability(1e-10)", model) == close(1e-40)
    assert value("1 - S.reliability(1e-10)", model) == close(1e-40)
    assert value("S.reliability(200)", model) == close(4 * math.exp(-200))


def test_the_lifetime_is_a_law(value):
    model = structure("part x[3] = weibull(shape = 2, scale = 5 h)", "works when atleast(2, x)")
    life, median_of_three = stats.weibull_min(2, scale=5), stats.beta(2, 2)
    times = np.array([0.5, 3, 9])
    assert value("S.reliability([0.5, 3, 9] * 1 h)", model) == close(
        median_of_three.sf(life.cdf(times))
    )
    assert value("S.lifetime.pdf(3 h)", model) == close(
        median_of_three.pdf(life.cdf(3)) * life.pdf(3)
    )
    assert value("S.lifetime.quantile(0.1)", model) == close(life.ppf(median_of_three.ppf(0.1)))
    draws = value("S.lifetime.sample(4000, seed = 1)", model)
    assert stats.kstest(life.cdf(draws), median_of_three.cdf).pvalue > 0.01


def test_fixed_parts_and_fixed_lives_give_atoms(value):
    parts = "part a = 0.9; part b = exponential(rate = 1); part c = deterministic(2)"
    model = structure(parts, "works when a and b and c")
    assert value("S.mttf", model) == close(0.9 * -math.expm1(-2))
    assert value("S.lifetime.quantile(0.05)", model) == 0
    assert value("S.mttf", structure(parts, "works when a or b or c")) == math.inf


def test_a_part_used_twice_is_one_and_each_declaration_is_a_copy(value):
    inner = "structure Pair { part a, b = 0.9; works when a or b }\n"
    assert value(
        "S.reliability", inner + structure("part p = Pair", "works when p and p")
    ) == close(0.99)
    model = inner + structure("part p, q = Pair", "works when p and q")
    assert value("S.reliability", model) == close(0.99**2)


def test_the_capacity_of_many_generators_agrees_with_a_convolution(value):
    sizes, chances = [1 + k % 5 for k in range(1, 61)], np.ones(1)
    for size in sizes:
        chances = np.convolve(chances, [0.1, *[0] * (size - 1), 0.9])
    model = structure("part g[60] = 0.9", f"works when sum({sizes} * 0.1 MW * g) >= 12.3 MW")
    assert value("S.failure_probability", model) == close(chances[:123].sum())


def test_parts_from_a_table_have_keys_and_weights(value):
    model = (
        'let units = table(name = ["g1", "g2", "g3"], size = [60, 40, 40], p = [0.9, 0.8, 0.7])\n'
    )
    parts = "part g[row.name for row in units] = row.p"
    weighted = model + structure(parts, "works when sum(units.size * g) >= 100")
    assert value("S.reliability", weighted) == close(0.9 * (1 - 0.2 * 0.3))
    assert value("S.cut_set_count", weighted) == 2
    assert value("S.reliability", model + structure(parts, 'works when g["g2"]')) == close(0.8)


@pytest.mark.parametrize("law", ["exponential(rate = 1)", "gamma(shape = 2, rate = 1)"])
def test_a_common_cause_takes_its_share_of_the_hazard(value, law):
    model = structure(f"part x[2] = {law}", "common cause 0.1 among x", "works when any(x)")
    alone = value(f"{law}.survival(0.5)")
    assert value("S.reliability(0.5)", model) == close(alone**0.1 * (1 - (1 - alone**0.9) ** 2))


def test_a_common_cause_takes_its_share_of_a_probability(value):
    model = structure("part a, b = 0.01", "common cause 0.1 among a, b", "fails when a and b")
    assert value("S.failure_probability", model) == close(1 - 0.999 * (1 - 0.009**2))


def test_sets_are_listed_by_order_or_by_probability(value):
    model = structure(
        "part a = 1e-6; part b, c = 0.1; part d = 0.2", "fails when a or (b and (c or d))"
    )
    assert list(value("S.cut_sets.order", model)) == [1, 2, 2]
    assert list(value('S.cut_sets(by = "probability", first = 2).probability', model)) == close(
        [0.02, 0.01]
    )
    assert list(value('S.cut_sets(by = "probability", max_order = 1).parts[1]', model)) == ["a"]
    assert list(value("S.path_set_orders.order", model)) == [2, 3]
    assert value("S.cut_set_count(max_order = 1)", model) == 1


def test_studies_see_through_a_structure(value):
    model = "param p = 0.9\n" + structure("part x[3] = p", "works when atleast(2, x)")
    assert value("derivative(S.reliability, p)", model) == close(6 * 0.9 * 0.1)
    assert value("root(S.reliability - 0.5 over p in 0.1..0.9)", model) == close(0.5)


def test_a_structure_pickles(value):
    model = relang.loads(structure("part a, b = exponential(rate = 1)", "works when a or b"))
    assert float(pickle.loads(pickle.dumps(model)).evaluate("S.mttf")) == close(1.5)


def test_verify_enumerates_the_states(relang_command, tmp_path):
    model = (
        "show r = connected([[1, 2], [2, 3], [1, 3], [3, 4]], link = 0.9, node = 0.99).reliability"
    )
    (tmp_path / "model.rel").write_text(model)
    status, printed, _ = relang_command("verify", "model.rel")
    assert (status, "enumeration of states" in printed) == (0, True)


BRIDGE = 'let links = [["s", "a"], ["s", "b"], ["a", "b"], ["a", "t"], ["b", "t"]]\n'


def test_two_terminal_and_all_terminal_reliability(value):
    p, q = 0.9, 0.1
    bridge = 'connected(links, from = "s", to = "t", link = 0.9{}).reliability'
    assert value(bridge.format(""), BRIDGE) == close(2 * p**2 + 2 * p**3 - 5 * p**4 + 2 * p**5)
    directed = 2 * p**2 + p**3 - 3 * p**4 + p**5
    assert value(bridge.format(", directed = true"), BRIDGE) == close(directed)
    without_a = ', node = n => if n == "a" then 0 else 1'
    assert value(bridge.format(without_a), BRIDGE) == close(p**2)
    everything = p**5 + 5 * p**4 * q + 8 * p**3 * q**2
    assert value("connected(links, link = 0.9).reliability", BRIDGE) == close(everything)


def test_a_network_is_read_from_a_file(value, tmp_path):
    (tmp_path / "links.csv").write_text(
        "From,To,Reliability,rate\nA,1,0.9,1\n1,f,0.8,2\na,F,0.5,3\n"
    )
    mesh = 'connected(read("links.csv"), from = "A", to = "F"{})'
    assert value(mesh.format("") + ".reliability") == close(1 - 0.5 * 0.28)
    assert value(mesh.format(", link = exponential(rate = rate)") + ".mttf") == close(0.5)
    repaired = ", link = repairable(exponential(rate = rate), exponential(rate = 10))"
    assert value(mesh.format(repaired) + ".unavailability") == close(3 / 13 * (1 - 100 / 132))


def test_paths_of_a_graph(value):
    model = "let g = graph([[1, 2, 3 h], [2, 4, 1 h], [1, 3, 1 h], [3, 4, 1 h], [1, 3, 5 h]])"
    assert list(value("g.paths(1, 4).length", model)) == [2, 4, 6]
    assert list(value("g.longest_path.nodes", model)) == [1, 3, 4]
    assert list(value("g.longest_path.links", model)) == [5, 4]
    assert list(value("g.shortest_path(1, 4).links", model)) == [3, 4]
    assert list(value("g.longest_distances(1).distance", model)) == [0, 3, 6, 5]
    assert list(value("g.shortest_distances(1).distance", model)) == [0, 3, 2, 1]


@pytest.mark.parametrize(
    ("expression", "reason"),
    [
        ("graph([[1, 2], [2, 3], [3, 2]]).longest_path", "2 -> 3 -> 2"),
        ("graph([[1, 2], [3, 2]]).shortest_path(1, 3)", "no path"),
        ("connected([[1, 2]], link = 0.9).mttf", "fixed probabilities"),
        ("connected([[1, 2]], link = exponential(rate = 1)).mtbf", "no longer fails"),
    ],
)
def test_questions_without_an_answer(expression, reason):
    result = relang.loads("").evaluate(expression)
    assert (result.status, reason in result.reason) == ("undefined", True)
