"""Published life data, against estimates that were computed twice elsewhere."""

import json

import numpy as np
import pytest

import relang

LAWS = {
    "weibull": "weibull(shape = 1 / sigma, scale = exp({}))",
    "lognormal": "lognormal(mu = {}, sigma = sigma)",
    "loglogistic": "log_logistic(shape = 1 / sigma, scale = exp({}))",
}
ARRHENIUS = "b0 + b1 * 11604.518 / (celsius + 273.15)"
FITS = [
    *(("shock_absorber.csv", k, "mu", "time = distance") for k in range(3)),
    ("shock_absorber.csv", 3, "mu", "time = distance, failed = mode == 1"),
    ("shock_absorber.csv", 4, "mu", "time = distance, failed = mode == 2"),
    *(("bearing_cage.csv", k, "mu", "time = hours") for k in range(2)),
    *(("device_a.csv", k, ARRHENIUS, "time = hours") for k in range(2)),
    ("insulating_fluid.csv", 0, "b0 + b1 * log(kilovolts)", "time = minutes"),
    *(("heat_exchanger.csv", k, "mu", "") for k in range(2)),
    ("channing_house.csv", 0, "mu", "time = exit"),
]


@pytest.fixture
def expected(reference):
    return json.loads((reference / "life-data" / "expected.json").read_text())


def fitted(reference, file, family, arguments):
    data = f'read("{file}")' + (".fill(mode = 0)" if "mode ==" in arguments else "")
    text = f"let found = fit({family}, {data}, {arguments})"
    return relang.loads(text, folder=reference / "life-data")


def check(model, case, names):
    for ours, theirs in names.items():
        estimate, error = (model.evaluate(f"found.{e}").value for e in (ours, f"se({ours})"))
        assert estimate == pytest.approx(case["mle"][theirs], rel=1e-6, abs=0)
        assert error == pytest.approx(case["se"][theirs], rel=1e-5, abs=0)
    totals = model.evaluate("[found.log_likelihood, found.units, found.failures]").value
    assert totals == pytest.approx([case[k] for k in ("log_likelihood", "units", "failures")], 1e-8)


@pytest.mark.parametrize(("file", "number", "location", "arguments"), FITS)
def test_in_location_and_scale(reference, expected, file, number, location, arguments):
    case = expected[file][number]
    names = ["mu", "sigma"] if location == "mu" else ["b0", "b1", "sigma"]
    law = LAWS[case["model"].split(",")[0]].format(location)
    model = fitted(reference, file, f"({', '.join(names)}) => {law}", arguments)
    check(model, case, dict(zip(names, names, strict=True)))
    covariance = model.evaluate("found.covariance").value
    assert covariance == pytest.approx(np.array(case["covariance"]), rel=1e-5, abs=0)


@pytest.mark.parametrize(("file", "number", "location", "arguments"), FITS)
def test_as_a_family(reference, expected, file, number, location, arguments):
    case = expected[file][number]
    family = case["model"].split(",")[0]
    if location != "mu":
        model = fitted(
            reference, file, f"(b0, b1, sigma) => {LAWS[family].format(location)}", arguments
        )
        slope = model.evaluate("found.se(1 / sigma)").value
        assert slope == pytest.approx(case["se"]["sigma"] / case["mle"]["sigma"] ** 2, rel=1e-5)
    elif family == "loglogistic":
        model = fitted(reference, file, "log_logistic", arguments)
        assert model.evaluate("found.se(log(scale))").value == pytest.approx(case["se"]["mu"], 1e-5)
    else:
        names = (
            {"shape": "beta", "scale": "eta"}
            if family == "weibull"
            else {"mu": "mu", "sigma": "sigma"}
        )
        check(fitted(reference, file, family, arguments), case, names)


def test_competing_modes(reference, expected):
    model = fitted(reference, "shock_absorber.csv", "weibull", "time = distance, mode = mode")
    cases = expected["shock_absorber.csv"][3:]
    for mode, case in enumerate(cases, 1):
        shape = model.evaluate(f"found.mode({mode}).shape").value
        assert shape == pytest.approx(case["mle"]["beta"], rel=1e-6)
    hazard = sum((2e4 / case["mle"]["eta"]) ** case["mle"]["beta"] for case in cases)
    assert model.evaluate("found.law.survival(2e4)").value == pytest.approx(np.exp(-hazard), 1e-6)
