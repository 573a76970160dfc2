"""Well-formed models with extreme numbers reach the engines, and get an answer or a RelangError.

RELANG_FUZZ=n multiplies the number of cases, and moves on to other seeds.
"""

import os
import random
import re

import pytest

import relang

EFFORT = int(os.environ.get("RELANG_FUZZ", "1"))
LIMITS = relang.Limits(seconds=0.3, states=2000, items=1_000_000)
EXTREME = ["0", "1e-320", "1e-300", "1e-30", "1e-12", "1e12", "1e30", "1e300", "1e308", "inf"]

# Each <name> stands for one of its forms, and <x> for a number that is now and then extreme.
FORMS = {
    "n": "1|2|2|3|5",
    "p": "0.1|0.5|0.9|0.3|0|1|1e-300|0.999999999999",
    "shape": "0.5|2|3|1.5|<x>|0.01|300",
    "basic": """exponential(rate = <x>)|weibull(shape = <shape>, scale = <x>)
        gamma(shape = <shape>, mean = <x>)|erlang(shape = <n>, mean = <x>)|deterministic(<x>)
        lognormal(median = <x>, sigma = <shape>)|uniform(0, <x>)|pareto(<shape>, <x>)""",
    "life": "<basic>|<basic>|<basic>|mixture([0.3, 0.7], [<basic>, <basic>])|<basic>.shifted(<x>)",
    "law": """<life>|<life>|min(<basic>, <basic>)|(<basic> + <basic>)|<basic>.residual(<x>)
        <basic>.truncated(high = <x>)|poisson(<x>)|geometric(<p>)|binomial(<x>, <p>)
        gompertz(<x>, <x>)|beta(<shape>, <shape>)|inverse_gaussian(<x>, <x>)|normal(<x>, <x>)
        order_statistic(<basic>, rank = 2, of = 3)|phase_type([1, 0], [[-<x>, 0], [1, -2]])""",
    "of_law": """mean|sd|median|mode|entropy|gini|quantile(<p>)|hazard(<x>)|laplace(<x>)
        moment(<shape>)|sample(3, seed = 1)|cdf(<x>)|survival(<x>)""",
    "delay": "at <x>|at <x>|after <life>",
    "timing": "<delay>|<delay>|every <x>|every <x> first at <x>|at <x> * (1 + now)",
    "of_system": "<of_any>|<of_any>|<of_any>|<of_any>|downtime(<x>)",
    "of_any": """availability|availability(at = <x>)|availability(during = 0..<x>)|mttf|mttr
        reliability(<x>)|failure_frequency|lifetime.quantile(<p>)|lifetime.sd""",
    "standby": """|standby cold|standby warm at <x>|standby cold; switchover <delay>
        common cause <p>""",
    "upkeep": """||revealed by proof|revealed by proof|replaced at age <x>|replaced every <x>
        covered with <p>; else reboots <delay>""",
    "feature": """|capacity <n>|capacity 9|renege at <x>|balk with <p>|feedback with <p>
        vacation <delay>, multiple|setup <delay>|breakdown at <x>, repaired <delay>|sources <n>""",
    "of_queue": """size|size(at = <x>)|wait.mean|wait.cdf(<x>)|sojourn.quantile(<p>)|throughput
        utilisation|busy_period.mean|load|size_law.sd""",
    "stop": """|stop at <x>|stop at <n> failures|stop at 4 failures or <x>|withdraw 1
        withdraw after <basic>""",
    "of_plan": """failures|information|variance(life.quantile(<p>))|sample(seed = 1)
        estimate(T.sample(seed = 1))
        demonstration(reliability = <p>, at = <x>, confidence = <p>)""",
    "family": "weibull|exponential|lognormal|gamma|normal|log_logistic|uniform",
    "of_fit": "estimates|ks|ad|covariance|parameters|law.mean|ks_p|aicc",
    "part": "<life>|<life>|repairable(<basic>, <basic>)|<p>",
}
MODELS = {
    "laws": "show <law>.<of_law>",
    "diagrams": """system S { states a, b, c; a -> b <timing>; b -> c <timing>; b -> a <timing>
        c -> a <timing>; up when not c }; show S.<of_system>""",
    "calendars": """system S { states a, b, c; a -> b at <x>; b -> c at <x>; c -> a every <x>
        b -> a every <x> first at <x>; up when not c }; show S.<of_system>""",
    "steps": """discrete system S { states a, b; a -> b with <p>; b -> a with <p>; up when a }
        show S.<of_system>""",
    "units": """system S { crew fitter; test proof every <x>; unit u[<n>] {
        need 1; fails <delay>; repaired <delay> by fitter
        <standby>
        <upkeep>
        } }; show S.<of_system>""",
    "queues": "queue Q { arrivals <delay>; servers <n> <delay>\n<feature>\n}; show Q.<of_queue>",
    "networks": """network N { station a at <x>; station b <delay>; population <n> at a
        route a -> b -> a }; show N.mean(a.size)""",
    "structures": """structure S { part a = <part>; part b[3] = <part>
        works when a and atleast(2, b) }; show S.<of_any>""",
    "plans": """test T { unknown k > 0, s > 0; assume k = <shape>, s = <x>; units 8
        life weibull(shape = k, scale = s)\n<stop>\n}; show T.<of_plan>""",
    "fits": "show fit(<family>, [<x>, <x>, <x>, <x>]).<of_fit>",
}


def filled(form, chance):
    def choice(slot):
        if slot[1] == "x":
            return chance.choice(EXTREME if chance.random() < 0.25 else ["0.1", "1", "2.5", "20"])
        return filled(chance.choice(re.split(r"\||\n +", FORMS[slot[1]])), chance)

    return re.sub(r"<(\w+)>", choice, form)


def outcome(text, limits=LIMITS):
    """The status of the model's one result, or the code of its error."""
    try:
        model = relang.loads(text, limits=limits)
        result = model[next(iter(model))]
        assert repr(result)
    except relang.RelangError as error:
        assert str(error)
        return error.code
    except Exception as error:
        error.add_note(text)
        raise
    if re.search(r"\.(availability|reliability|cdf|survival|utilisation)\b", text):
        assert result.status != "ok" or 0 <= result.value <= 1 + 1e-9, text
    return result.status


TWO_CALENDARS = """system S { states a, b, c; a -> b at 1; b -> c at %s; c -> a every 1
    b -> a every %s first at 1; up when not c }; show S.%s"""
TWO_STATIONS = """network N { station a at %s; station b after %s; population 3 at a
    route a -> b -> a }; show N.mean(a.size)"""


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("show normal(1e308, 0.1).entropy", "results.overflow"),
        ("show (pareto(0.5, 1e308) + gamma(shape = 1.5, mean = 2.5)).mode", "results.overflow"),
        ("show (uniform(0, 1) + exponential(rate = 1e-320)).median", "results.overflow"),
        ("show lognormal(median = 1e-320, sigma = 3).mode", "results.overflow"),
        (TWO_STATIONS % (20, "uniform(0, 1e-320)"), "markov.out_of_range"),
        (TWO_STATIONS % (1e308, "uniform(0, 20)"), "markov.out_of_range"),
        (TWO_CALENDARS % (1.79e308, 1, "availability"), "markov.out_of_range"),
        (TWO_CALENDARS % (1, 1e-30, "reliability(1)"), "limits.seconds"),
    ],
)
def test_numbers_beyond_the_engines(text, expected):
    assert outcome(text, relang.Limits(seconds=1 if "seconds" in expected else 60)) == expected


def test_a_density_at_a_support_that_starts_next_to_zero():
    assert outcome("show pareto(0.5, 1e-320).pdf(1e-320)") != "results.too_deep"


@pytest.mark.parametrize("kind", MODELS)
def test_extreme_numbers(kind):
    chances = (random.Random(f"{kind} {EFFORT} {number}") for number in range(8 * EFFORT))
    outcomes = [outcome(filled(MODELS[kind], chance)) for chance in chances]
    assert not [code for code in outcomes if code.startswith(("syntax.", "names."))]
