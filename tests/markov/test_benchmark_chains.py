"""The values are those of an independent rebuild of these models, which Storm confirms."""

from pathlib import Path

import pytest

import relang

MODELS = Path(__file__).resolve().parents[2] / "benchmarks" / "models"

VALUES = {
    ("cluster", 16): {
        "Cluster.graph.state_count": 10132,
        "Cluster.graph.transition_count": 48160,
        "long_run": 0.999645089,
        "Cluster.probability(not premium)": 3.54911140e-04,
        "Cluster.probability(not minimum)": 2.11264822e-06,
        "Cluster.mean(50 * (working[1] + working[2]) / size)": 99.8719139,
        "transient": 4.99342919e-05,
        "Cluster.probability(not minimum, at = 20)": 1.99172131e-06,
        "Cluster.mean(50 * (working[1] + working[2]) / size, at = 20)": 99.8728192,
        "Cluster.accumulated(not minimum, 20)": 2.51776257e-05,
        "Cluster.count(mend, 20)": 1.24818669,
        "Cluster.time_to(not minimum).mean": 1916180.20,
    },
    ("tandem", 31): {
        "Tandem.graph.state_count": 2016,
        "Tandem.graph.transition_count": 6819,
        "long_run": 31.8150039,
        "Tandem.probability(a < size)": 0.0146627566,
        "transient": 28.8288049,
        "Tandem.time_to(a == size).cdf(0.25)": 0.493898947,
    },
    ("kanban", 2): {
        "Kanban.graph.state_count": 4600,
        "Kanban.graph.transition_count": 28120,
        "long_run": 0.173871706,
        "Kanban.mean(held[1])": 1.81005569,
        "Kanban.mean(held[4])": 0.764262092,
        "transient": 0.404234464,
        "Kanban.count(enter, 10)": 3.63039042,
    },
}


@pytest.mark.parametrize(("name", "size"), VALUES)
def test_published_chains(name, size):
    model = relang.load(MODELS / f"{name}.rel").set(size=size)
    found = {measure: float(model.evaluate(measure)) for measure in VALUES[name, size]}
    assert found == pytest.approx(VALUES[name, size], rel=1e-8, abs=0)
