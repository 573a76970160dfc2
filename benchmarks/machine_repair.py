"""Fifty machines with lognormal repair: the exact availability beside a simulation to 0.001."""

import json
import math

import mpmath
from harness import MODELS, check_agreement, print_ratios, run_model

MODEL = MODELS / "machine_repair.rel"
MACHINES, NEEDED, FAILURE_RATE, SIGMA = 50, 46, 0.012, 0.8


def laplace(s: float) -> mpmath.mpf:
    """Of the repair time."""
    return mpmath.quad(
        lambda z: mpmath.npdf(z) * mpmath.exp(-s * mpmath.exp(SIGMA * z)), [-14, -4, 0, 4, 14]
    )


@mpmath.workdps(45)
def takacs_availability() -> float:
    """From the binomial moments of the number at work when a repair ends (Takács, 1957)."""
    rate, others = mpmath.mpf(FAILURE_RATE), MACHINES - 1
    products = [mpmath.mpf(1)]
    for k in range(1, MACHINES):
        spared = laplace(k * rate)
        products.append(products[-1] * spared / (1 - spared))
    terms = [math.comb(others, k) / product for k, product in enumerate(products)]
    moments = [product * sum(terms[k:]) / sum(terms) for k, product in enumerate(products)]
    seen = [
        sum((-1) ** (k - j) * math.comb(k, j) * moments[k] for k in range(j, MACHINES))
        for j in range(MACHINES)
    ]
    cycle = mpmath.exp(mpmath.mpf(SIGMA) ** 2 / 2) + seen[-1] / (MACHINES * rate)
    return float(sum(seen[j - 1] / (j * rate * cycle) for j in range(NEEDED, MACHINES + 1)))


def main() -> None:
    exact = run_model(MODEL, "--only", "exact", repeats=3)
    simulated = run_model(MODEL, "--only", "simulated")
    expected = takacs_availability()
    half_width = json.loads(simulated.output)["results"]["simulated"]["error"]
    check_agreement("Markov renewal", exact.result("exact"), expected, 1e-9)
    check_agreement(
        "simulation", simulated.result("simulated"), expected, 2 * half_width / expected
    )
    print_ratios(
        "simulation", [(f"machine repair, simulated to ±{half_width:.1g}", exact, simulated)]
    )


if __name__ == "__main__":
    main()
