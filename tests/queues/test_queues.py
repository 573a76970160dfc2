"""`queue` blocks against the closed forms of queueing theory."""

import math

import mpmath
import numpy as np
import pytest
from scipy import optimize, stats

import relang


def queue(*clauses):
    return relang.loads("use queues\nqueue Q {\n" + "\n".join(clauses) + "\n}")


def check(model, expected, rel=1e-9):
    found = {text: float(model.evaluate(text)) for text in expected}
    assert found == pytest.approx({k: float(v) for k, v in expected.items()}, rel=rel, abs=0)


def erlang_b(servers, offered):
    terms = [mpmath.mpf(offered) ** n / mpmath.factorial(n) for n in range(servers + 1)]
    return terms[-1] / mpmath.fsum(terms)


def erlang_c(servers, offered):
    blocking = erlang_b(servers, offered)
    return blocking / (1 - offered / servers * (1 - blocking))


@pytest.mark.parametrize("offered", [900, 990])
def test_erlang_b_and_c_with_a_thousand_servers(offered):
    loss = queue(f"arrivals at {offered}", "servers 1000 at 1", "capacity 1000")
    check(loss, {f"Q.rate(blocked) / {offered}": erlang_b(1000, offered)})
    waits, spare = erlang_c(1000, offered), 1000 - offered
    expected = {
        "Q.probability(size >= 1000)": waits,
        "Q.wait.mean": waits / spare,
        "Q.wait.survival(0.1)": waits * math.exp(-0.1 * spare),
        "Q.utilisation": offered / 1000,
    }
    check(queue(f"arrivals at {offered}", "servers 1000 at 1"), expected)


def test_a_single_server_at_a_load_of_four_nines():
    load = 0.9999
    expected = {
        "Q.size": load / (1 - load),
        "Q.variance(size)": load / (1 - load) ** 2,
        "Q.wait.quantile(0.95)": math.log(load / 0.05) / (1 - load),
        "Q.sojourn.survival(1e5)": math.exp(-1e5 * (1 - load)),
        "Q.busy_period.mean": 1 / (1 - load),
        "Q.size_law.cdf(99)": 1 - load**100,
    }
    check(queue(f"arrivals at {load}", "servers 1 at 1"), expected)


def test_pitfall_15_an_unstable_queue_has_no_steady_state():
    model = relang.loads("use queues\nparam c = 45\nlet Q = erlang_delay(44, 1, c)")
    check(model, {"Q.wait.survival(0)": 0.8302623, "Q.wait.mean": 0.8302623}, rel=1e-7)
    for servers, load in ((14, "3.14286"), (44, "1 ")):
        for measure in ("Q.size", "Q.wait.mean", "Q.wait.median", 'Q.size(method = "simulation")'):
            found = model.set(c=servers).evaluate(measure)
            assert found.status == "undefined"
            assert f"the load is {load}" in found.reason


def test_an_unstable_queue_is_not_simulated():
    model = queue("arrivals at 4", "servers 3 after lognormal(mean = 1, sd = 1)")
    assert "the load is 1.33333" in model.evaluate("Q.size").reason


def test_the_queue_that_slows_from_300_is_unstable():
    model = queue("arrivals at 0.5", "servers 1 at if size >= 300 then 0.4 else 1")
    assert "the load is 1.25" in model.evaluate("Q.size").reason
    check(model, {"Q.load": 1.25})


def test_an_optimiser_goes_round_unstable_points():
    model = relang.loads("param mu = 3\nqueue Q { arrivals at 2; servers 1 at mu }")
    check(model, {"minimize(mu + 8 * Q.size over mu in 0.1 .. 20).mu": 6}, rel=1e-6)


@pytest.mark.parametrize(
    ("law", "reference"),
    [
        ("gamma(shape = 0.3, mean = 1)", stats.gamma(0.3, scale=1 / 0.3)),
        ("erlang(shape = 3, mean = 1)", stats.gamma(3, scale=1 / 3)),
        ("lognormal(mu = -0.5, sigma = 1)", stats.lognorm(1, scale=math.exp(-0.5))),
        ("uniform(0.5, 1.5)", stats.uniform(0.5, 1)),
    ],
)
@pytest.mark.parametrize("rate", [0.6, 0.9999])
def test_pollaczek_khinchine(law, reference, rate):
    wait = rate * reference.moment(2) / (2 * (1 - rate))
    expected = {
        "Q.size": rate * (wait + 1),
        "Q.wait.mean": wait,
        "Q.wait.moment(2)": 2 * wait**2 + rate * reference.moment(3) / (3 * (1 - rate)),
        "Q.probability(size == 0)": 1 - rate,
        "Q.busy_period.moment(2)": reference.moment(2) / (1 - rate) ** 3,
        "Q.profit": 3 * rate - 2 * rate * wait,
    }
    clauses = ("earn 3 on departed", "pay 2 * waiting")
    check(queue(f"arrivals at {rate}", f"servers 1 after {law}", *clauses), expected)


def test_a_heavy_tail_makes_the_mean_wait_infinite():
    text = (
        "law heavy { survival(x) = (1 + x)^-2 }\nqueue Q { arrivals at 0.5; service after heavy }"
    )
    model = relang.loads(text)
    assert model.evaluate("Q.size").status == "infinite"
    check(model, {"Q.utilisation": 0.5})


@pytest.mark.parametrize("x", [0.5, 1, 2.5, 8])
def test_erlangs_waiting_time_for_a_fixed_service(x):
    terms = (
        (0.7 * (k - x)) ** k / math.factorial(k) * math.exp(0.7 * (x - k))
        for k in range(int(x) + 1)
    )
    served = 0.3 * sum(terms)
    expected = {f"Q.wait.cdf({x})": served, f"Q.sojourn.cdf({x} + 1)": served}
    check(queue("arrivals at 0.7", "servers 1 after deterministic(1)"), expected, rel=2e-6)


@pytest.mark.parametrize(
    ("law", "transform"),
    [
        ("gamma(shape = 1.5, mean = 1.25)", lambda s: (1 + s * 1.25 / 1.5) ** -1.5),
        ("gamma(shape = 0.7, mean = 1.25)", lambda s: (1 + s * 1.25 / 0.7) ** -0.7),
        ("deterministic(1.25)", lambda s: math.exp(-1.25 * s)),
        ("erlang(shape = 4, mean = 1.25)", lambda s: (1 + s * 1.25 / 4) ** -4),
    ],
)
def test_renewal_arrivals(law, transform):
    waits = optimize.brentq(lambda z: transform(1 - z) - z, 0, 0.999, xtol=1e-15)
    expected = {
        "Q.wait.mean": waits / (1 - waits),
        "Q.wait.survival(20)": waits * math.exp(-20 * (1 - waits)),
        "Q.sojourn.survival(3)": math.exp(-3 * (1 - waits)),
        "Q.wait.quantile(0.9)": math.log(waits / 0.1) / (1 - waits),
        "Q.size": 0.8 / (1 - waits),
        "Q.busy_period.mean": 1 / (1 - waits),
    }
    check(queue(f"arrivals after {law}", "servers 1 at 1"), expected, rel=1e-6)


def test_nobody_waits_if_service_is_always_the_shorter():
    model = queue("arrivals after uniform(2, 3)", "servers 1 after deterministic(1)")
    check(model, {"Q.wait.mean": 0, "Q.sojourn.mean": 1, "Q.size": 0.4})


CLASSES = (
    "class a { arrivals at 0.05; service after erlang(shape = 2, mean = 1) }",
    "class b { arrivals at 0.1; service at 1.6 }",
    "priority a, b",
)


@pytest.mark.parametrize("rule", ["", "preemptive, interrupted resume"])
def test_priority_transforms_agree_with_the_marked_customer(rule):
    model = queue(*CLASSES, rule)
    texts = ["Q.b.size({})", "Q.a.waiting({})", "Q.b.wait({}).survival(2)", "Q.b.sojourn({}).sd"]
    texts += ["Q.a.sojourn({}).cdf(1)", "Q.b.wait({}).mean", "Q.sojourn({}).cdf(2)"]
    assert "Pollaczek" in model.evaluate("Q.b.size").method
    by_chain = {t.format(""): model.evaluate(t.format('method = "phases"')) for t in texts}
    check(model, by_chain, rel=1e-7)


def test_a_preempting_class_does_not_feel_an_overloaded_one():
    model = queue(*CLASSES, "preemptive, interrupted resume")
    crowded = queue(
        CLASSES[0], CLASSES[1].replace("0.1", "5"), CLASSES[2], "preemptive, interrupted resume"
    )
    check(crowded, {"Q.a.size": model.evaluate("Q.a.size")})
    assert crowded.evaluate("Q.b.size").status == "undefined"


def test_a_finite_room_gives_a_mixture_of_erlang_sojourns():
    found = 2.0 ** np.arange(5) / 31
    expected = {"Q.sojourn.cdf(3)": found @ stats.gamma.cdf(3, np.arange(1, 6))}
    check(queue("arrivals at 2", "servers 1 at 1", "capacity 5"), expected)


def test_takacs_variance_with_feedback_to_the_tail():
    lam, mu, p, q = 0.3, 1.0, 0.4, 0.6
    variance = (mu * (1 - p**2) + lam * p) / (mu * (1 - p**2) - lam * p) / (q * mu - lam) ** 2
    clauses = (f"arrivals at {lam}", f"servers 1 at {mu}")
    check(queue(*clauses, f"feedback with {p}"), {"Q.sojourn.variance": variance})
    check(queue(*clauses, f"feedback with {p}, at once"), {"Q.sojourn.sd": 1 / (q * mu - lam)})


@pytest.mark.parametrize(
    "clauses",
    [
        ("vacation after erlang(shape = 2, mean = 1), single", "setup at 2"),
        (
            "breakdown at 0.2, repaired at 1, interrupted resume",
            "second service at 4, taken with 0.5",
        ),
        ("breakdown at 0.5 when busy, repaired at 2", "vacation at 3, after service with 0.3"),
    ],
)
def test_distributional_littles_law(clauses):
    model = queue("arrivals at 0.5", "servers 1 after erlang(shape = 2, mean = 0.5)", *clauses)
    check(model, {"Q.sojourn.moment(2) * 0.5^2": model.evaluate("Q.mean(size * (size - 1))")})


@pytest.mark.parametrize(
    ("clause", "extra"),
    [
        ("vacation at 0.5, multiple", 2),
        ("setup at 0.5", 2),
        ("vacation at 0.5, single", 0.6 * 8 / (2 * (0.5 / 1.1 + 1.2))),
    ],
)
def test_vacations_and_set_up_add_to_the_wait(clause, extra):
    check(queue("arrivals at 0.6", "servers 1 at 1", clause), {"Q.wait.mean": 1.5 + extra})


@pytest.mark.parametrize(
    "clause", ["vacation at 0.5, multiple", "vacation at 0.5, single", "setup at 2"]
)
def test_the_decomposition_agrees_with_the_marked_customer(clause):
    exact = queue("arrivals at 0.6", "servers 1 at 1", clause)
    general = queue("arrivals at 0.6", "servers 1 after gamma(shape = 1 + 1e-10, mean = 1)", clause)
    texts = ("Q.wait.cdf(2)", "Q.sojourn.survival(4)", "Q.sojourn.moment(2)")
    assert "Pollaczek" in general.evaluate(texts[0]).method
    check(general, {text: exact.evaluate(text) for text in texts}, rel=1e-7)


def test_a_fixed_vacation():
    model = queue("arrivals at 0.3", "servers 1 at 1", "vacation after deterministic(2), multiple")
    check(model, {"Q.wait.mean": 0.3 / 0.7 + 1}, rel=1e-6)


def test_batches_and_their_losses():
    check(
        queue("arrivals at 0.2, in batches of 3", "servers 1 at 1"),
        {"Q.wait.mean": 4, "Q.load": 0.6},
    )
    small = queue("arrivals at 1, in batches with [0.5, 0, 0.5]", "servers 1 at 1", "capacity 1")
    check(small, {"Q.rate(arrived)": 2, "Q.rate(joined)": 0.5, "Q.rate(blocked)": 1.5})


def test_finite_sources():
    model = relang.loads("use queues\nlet Q = machine_repair(6, 0.1, 1, exponential(rate = 0.5))")
    check(model, {"Q.probability(size == 0)": erlang_b(6, 5)})


def test_unlimited_servers_are_insensitive():
    model = queue("arrivals at 2", "servers inf after erlang(shape = 2, mean = 1)")
    check(model, {"Q.probability(size == 3)": stats.poisson.pmf(3, 2), "Q.wait.mean": 0})


def test_shared_servers_are_insensitive():
    model = queue("arrivals at 0.3", "servers 1 after erlang(shape = 2, mean = 1), shared")
    check(model, {"Q.size": 0.3 / 0.7, "Q.utilisation": 0.3})


def test_any_law_will_do_where_nobody_waits():
    law = "after lognormal(mean = 1, sd = 3)"
    check(queue("arrivals at 2", f"servers inf {law}"), {"Q.probability(size == 0)": math.exp(-2)})
    check(queue("arrivals at 0.5", f"servers 1 {law}, shared"), {"Q.sojourn.mean": 2})
    few = queue("sources 3", "arrivals at 1", f"servers inf {law}").evaluate(
        "Q.size(precision = 0.05)"
    )
    assert float(few) == pytest.approx(1.5, abs=2 * few.error)


def test_impatience_as_quick_as_service():
    model = queue("arrivals at 3", "servers 1 at 1", "renege at 1")
    sizes = np.arange(60)
    harmonic = np.append(0, np.cumsum(1 / sizes[1:]))
    expected = {"Q.size": 3, "Q.offered_wait.mean": stats.poisson.pmf(sizes, 3) @ harmonic}
    check(model, expected | {"Q.sojourn.survival(2)": math.exp(-2)})


def test_arrivals_that_vary_with_time_and_units():
    model = queue("arrivals at (if now < 2 h then 30 else 0) per h", "servers inf at 1 / 20 min")
    check(model, {"Q.size(3 h)": 10 * -math.expm1(-6) * math.exp(-3)}, rel=1e-7)


def test_servers_may_be_units():
    clauses = ("unit pump { fails at 0.1; repaired at 1 }", "arrivals at 0.5")
    alike = queue("breakdown at 0.1, repaired at 1", "arrivals at 0.5", "servers 1 at 1")
    texts = ("Q.size", "Q.load", "Q.wait.survival(1)", "Q.sojourn.sd")
    check(queue(*clauses, "servers pump.working at 1"), {t: alike.evaluate(t) for t in texts})


def test_an_event_of_the_models_own_may_remove_customers():
    clauses = ("arrivals at 3", "servers 2 at [1, 2], chosen in order", "capacity 5")
    expected = {"Q.utilisation": queue(*clauses, "catastrophe at 0.5").evaluate("Q.utilisation")}
    model = queue(*clauses, "event flush at 0.5 { size = 0 }")
    check(model, expected)
    with pytest.raises(relang.RelangError, match="which customer"):
        model.evaluate("Q.wait")


def test_the_far_tail_and_the_size_law_with_general_service():
    exact = queue("arrivals at 0.6", "servers 1 at 1")
    general = queue("arrivals at 0.6", "servers 1 after weibull(shape = 1 + 1e-12, mean = 1)")
    texts = (
        "Q.wait.survival(200)",
        "Q.probability(size == 7)",
        "Q.variance(size)",
        "Q.busy_period.cdf(2)",
    )
    assert "Pollaczek" in general.evaluate(texts[0]).method
    check(general, {text: exact.evaluate(text) for text in texts}, rel=2e-6)


def test_a_modulated_process():
    model = relang.loads("use queues\nlet input = modulated_arrivals([4, 0], [[0, 1], [3, 0]])")
    check(model, {"input.rate": 3, "input.variation^2": 1 + 2 * 4 * 1 / 16})
    assert float(model.evaluate("input.correlation")) == pytest.approx(0, abs=1e-14)


def test_simulated_customers_agree_with_the_chain():
    model = queue(
        "arrivals at 3",
        "servers 2 after erlang(shape = 2, mean = 1)",
        "capacity 6",
        "renege at 0.3",
    )
    for text in ("Q.wait({}).quantile(0.9)", "Q.sojourn({}).cdf(2)"):
        found = model.evaluate(text.format('method = "simulation", precision = 0.04'))
        assert found.method.startswith("simulation")
        assert float(found) == pytest.approx(float(model.evaluate(text.format(""))), rel=0.01)


def test_simulated_customers_with_endless_servers_never_wait():
    model = queue("arrivals after uniform(1, 2)", "servers inf after uniform(1, 3)", "capacity 3")
    check(model, {"Q.sojourn(precision = 0.05).mean": 2}, rel=0.01)


@pytest.mark.parametrize("option", ["seed = -1", "precision = 2"])
def test_simulated_customers_refuse_a_wrong_option(option):
    model = queue("arrivals after uniform(1, 2)", "servers 2 after uniform(1, 3)")
    with pytest.raises(relang.RelangError, match=option.split()[0] + " is "):
        model.evaluate(f"Q.wait({option}).mean")
