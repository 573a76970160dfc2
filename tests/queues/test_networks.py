"""`network` blocks against closed forms, and the product form against the Markov chain."""

import math

import pytest

import relang


def network(*clauses):
    return relang.loads("network N {\n" + "\n".join(clauses) + "\n}")


def check(model, expected, rel=1e-9):
    found = {text: float(model.evaluate(text)) for text in expected}
    assert found == pytest.approx({k: float(v) for k, v in expected.items()}, rel=rel, abs=0)


def check_against(method, model, texts):
    assert all("product form" in model.evaluate(text.format("")).method for text in texts)
    check(model, {t.format(""): model.evaluate(t.format(f'method = "{method}"')) for t in texts})


def test_a_jackson_network_with_rework():
    model = network(
        "station make { servers 2 at 1 }; station test at 5",
        "arrivals at 1.2 to make; route make -> test; route test -> make with 0.25",
        "earn 10 on departed; pay 1 on test.served; pay waiting",
    )
    waits = 2 * 0.8**2 / 1.8
    lines = (waits * 4, 0.32**2 / 0.68)
    expected = {
        "N.make.load": 0.8,
        "N.make.waiting": lines[0],
        "N.make.wait.survival(1)": waits * math.exp(-0.4),
        "N.test.sojourn.median": math.log(2) / 3.4,
        "N.sojourn.mean": (sum(lines) + 1.6 + 0.32) / 1.2,
        "N.profit": 12 - 1.6 - sum(lines),
        "N.probability(test.size >= 400)": 0.32**400,
        "N.probability(test.busy or make.size > 0)": 1 - 0.68 * 0.2 / 1.8,
    }
    check(model, expected)


def test_an_overloaded_station_is_named_and_passes_on_what_it_can():
    model = network("station a at 1; station b at 2", "arrivals at 3 to a; route a -> b")
    assert "`a.size` grows without bound, as the load is 3" in model.evaluate("N.size").reason
    check(model, {"N.b.size": 1, "N.throughput": 1, "N.a.load": 3, "N.b.load": 0.5})


def test_an_overloaded_loop():
    model = network(
        "station a at 1; station b at 2",
        "arrivals at 0.9 to a; route a -> b; route b -> a with 0.5",
    )
    check(model, {"N.a.load": 1.4, "N.b.size": 1, "N.load": 1.8})


@pytest.mark.parametrize(("servers", "method"), [(1, "mean value analysis"), (2, "convolution")])
def test_closed_classes_agree_with_the_chain(servers, method):
    model = network(
        "station think { servers inf at 0.5 }",
        f"station disk {{ servers {servers} at 1.5 }}",
        "station cpu { servers 1, shared; class a { service at 4 }; class b { service at 1 } }",
        "class a { population 3 at think; route think -> cpu -> disk -> think }",
        "class b { population 2 at cpu; route cpu -> disk with 0.3; route cpu -> cpu with 0.7",
        "route disk -> cpu }",
    )
    assert method in model.evaluate("N.cpu.size").method
    texts = [
        "N.cpu.a.size({})",
        "N.disk.waiting({})",
        "N.disk.b.throughput({})",
        "N.think.size({})",
    ]
    texts += [
        "N.cpu.utilisation({})",
        "N.probability(disk.size == 2, {})",
        "N.disk.a.wait({}).mean",
    ]
    check_against("markov", model, texts)


@pytest.mark.parametrize("servers", [1, 2])
def test_a_mixed_network_agrees_with_the_chain(servers):
    model = network(
        f"station shop {{ servers {servers} at 2 }}; station home at 1",
        "class regular { population 2 at home; route home -> shop -> home }",
        "class passing { arrivals at 0.5 to shop }",
    )
    texts = ["N.shop.passing.size({})", "N.shop.regular.size({})", "N.home.throughput({})"]
    check_against("truncation", model, [*texts, "N.probability(shop.size == 3, {})"])


def test_many_customers_and_servers_keep_their_digits():
    model = network(
        "station think { servers inf after deterministic(10) }; station work { servers 30 at 1 }",
        "population 320 at think; route think -> work -> think",
    )
    alike = relang.loads("queue Q { sources 320; arrivals at 0.1; servers 30 at 1 }")
    check(model, {"N.work.size": alike.evaluate("Q.size")})
    with pytest.raises(relang.RelangError, match="product form"):
        model.evaluate("N.work.size(1)")


def test_blocking_after_service():
    model = network(
        "station a { servers 1 at 1; capacity 1 }; station b { servers 1 at 1; capacity 1 }",
        "arrivals at 1 to a; route a -> b",
    )
    check(model, {"N.throughput": 4 / 9, "N.rate(blocked)": 5 / 9, "N.a.utilisation": 4 / 9})


def test_other_networks_are_simulated():
    model = network(
        "station a at 2; station b after lognormal(mean = 0.5, sd = 0.5)",
        "station c after uniform(0, 1)",
        "arrivals at 1 to a; route a -> b -> c",
    )
    found = model.evaluate("N.b.size(precision = 0.05)")
    assert found.method.startswith("simulation")
    assert float(found) == pytest.approx(1, abs=3 * found.error)
