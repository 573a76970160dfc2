import math

import pytest

import relang

MODEL = relang.loads("""
use redundancy
use safety
use storage
let life = exponential(rate = 0.01)
let repair = exponential(rate = 1)
""")
LAM = 0.01


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        ("k_out_of_n(2, 3, life, repair).mttf", (5 * LAM + 1) / (6 * LAM**2)),
        ("cold_standby(life, repair).mttf", (2 * LAM + 1) / LAM**2),
        ("hot_standby(life, repair).mttf", (3 * LAM + 1) / (2 * LAM**2)),
        ("warm_standby(life, repair, 0.5).mttf", (2.5 * LAM + 1) / (1.5 * LAM**2)),
        ("cold_standby(life, deterministic(3)).mttf", 100 + 100 / -math.expm1(-0.03)),
        ("raid5(5, life, repair).mttf", (9 * LAM + 1) / (20 * LAM**2)),
        ("raid5(5, life, repair, read_error = 1).mttf", 20),
        ("replicated(2, life, repair).mttf", (3 * LAM + 1) / (2 * LAM**2)),
        ("sil_low_demand(2e-4) + 10 * sil_high_demand(2e-7 per h)", 23),
    ],
)
def test_patterns_match_closed_forms(expression, expected):
    assert MODEL.evaluate(expression).value == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("architecture", "down"),
    [
        ("1oo1", lambda q: q),
        ("1oo2", lambda q: q**2),
        ("2oo2", lambda q: 2 * q - q**2),
        ("2oo3", lambda q: 3 * q**2 - 2 * q**3),
    ],
)
def test_voting_matches_the_average_over_a_proof_interval(architecture, down):
    from scipy.integrate import quad

    expected = quad(lambda t: down(-math.expm1(-1e-6 * t)), 0, 8760, epsabs=0)[0] / 8760
    function = f"voting_{architecture}(1000 FIT, 1 yr, 1e-5 h)"
    assert MODEL.evaluate(f"pfd_avg({function})").value == pytest.approx(expected, rel=1e-6, abs=0)
    frequency = down(-math.expm1(-1e-6 * 8760)) / 8760
    assert MODEL.evaluate(f"pfh({function})").value == pytest.approx(frequency, rel=1e-6, abs=0)
