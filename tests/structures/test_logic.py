"""Diagrams, minimal sets and importance against the enumeration of every state."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from relang.engines.structure.conditions import has_failed, tree_of
from relang.engines.structure.importance import cut_sets_with_each, failure_given_each
from relang.engines.structure.logic import Logic
from relang.engines.structure.modules import modular, modules_of
from relang.engines.structure.networks import Network, directed_tree
from relang.errors import LimitExceeded
from relang.values.programs import evaluate
from relang.values.terms import all_of, any_of, apply, select, total
from relang.work import Limits, Work, working

NAMES = list("abcdefg")


def all_states(parts):
    return np.array(list(itertools.product([False, True], repeat=parts)))


def close(expected):
    return pytest.approx(expected, rel=1e-12, abs=0)


def minimal(states):
    sets = [frozenset(np.flatnonzero(state).tolist()) for state in states]
    return {tuple(sorted(s)) for s in sets if not any(other < s for other in sets)}


def coherent_gates(inner):
    inputs = st.lists(inner, min_size=2, max_size=4)
    votes = st.builds(lambda items, least: total(items) >= least, inputs, st.integers(0, 4))
    return inputs.map(all_of) | inputs.map(any_of) | votes


def any_gates(inner):
    return (
        coherent_gates(inner)
        | inner.map(lambda term: ~term)
        | st.builds(lambda a, b: apply("xor", a, b), inner, inner)
        | st.builds(select, inner, inner, inner)
        | st.builds(lambda a, b, c: 3 * a + 2 * b + 1.5 * c < 3.5, inner, inner, inner)
        | st.builds(lambda a, b, c: -2 * a + b * 0.5 + c + 1 > 0.5, inner, inner, inner)
        | st.builds(lambda a, b, c: (a + b - 2 * c).equals(0), inner, inner, inner)
        | st.builds(lambda a, b, c: total([a, b, c]) <= 1, inner, inner, inner)
    )


leaves = st.sampled_from([has_failed(name) for name in NAMES])
conditions = st.one_of(
    gates(gates(st.recursive(leaves, gates, max_leaves=4))) for gates in (coherent_gates, any_gates)
)
chances = st.lists(st.sampled_from([1e-14, 1e-7, 0.01, 0.4, 0.9]), min_size=7, max_size=7)


@settings(max_examples=150)
@given(conditions, chances)
def test_random_structures_agree_with_enumeration(condition, chances):
    logic, states, q = Logic(tree_of(condition, NAMES, {})), all_states(7), np.array(chances)
    fails = evaluate(condition, dict(zip(NAMES, states.T, strict=True)), len(states))
    weights = np.where(states, q, 1 - q).prod(axis=1)
    failure, success = logic.diagram.chances(q[:, None], 1 - q[:, None])
    assert (failure[0], success[0]) == close((weights[fails].sum(), weights[~fails].sum()))

    cuts = minimal(states[fails])
    listed = list(logic.cut_sets.cheapest_first(-np.log(q)))
    assert sorted(listed) == sorted(cuts)
    products = [q[list(cut)].prod() for cut in listed]
    assert products == close(sorted(products, reverse=True))
    assert logic.cut_sets.count() == len(cuts)
    orders = np.bincount([len(cut) for cut in cuts], minlength=1)
    assert logic.cut_sets.counts_by_order().tolist() == orders.tolist()
    assert set(logic.path_sets.cheapest_first(np.ones(7))) == minimal(~states[~fails])

    breaks, restores = logic.criticality.chances(q[:, None], 1 - q[:, None])
    given_failed, given_working = failure_given_each(logic.diagram, q, 1 - q)
    with_each = cut_sets_with_each(logic.closure, q, 1 - q)
    for part in range(7):
        is_failed = states[:, part]
        others, high, low = weights[is_failed] / q[part], fails[is_failed], fails[~is_failed]
        assert breaks[part, 0] == close(others[high & ~low].sum())
        assert restores[part, 0] == close(others[low & ~high].sum())
        assert given_failed[part] == close(others[high].sum())
        assert given_working[part] == close(others[low].sum())
        occurred = np.zeros(len(states), dtype=bool)
        for cut in cuts:
            occurred |= states[:, list(cut)].all(axis=1) & (part in cut)
        assert with_each[part] == close(weights[occurred].sum())
    assert logic.is_coherent == (not restores.any())


@st.composite
def networks(draw):
    node = st.integers(0, 4)
    links = draw(st.lists(st.tuples(node, node), min_size=3, max_size=7))
    terminals = draw(st.lists(node, min_size=1, max_size=5, unique=True))
    failing = draw(st.lists(node, max_size=2, unique=True))
    return Network(5, tuple(links), tuple(terminals), tuple(failing))


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph])
@settings(max_examples=60)
@given(network=networks())
def test_random_networks_agree_with_enumeration(kind, network):
    def is_cut(state):
        graph = kind(link for part, link in enumerate(network.links) if not state[part])
        graph.add_nodes_from(range(5))
        graph.remove_nodes_from(node for node, part in network.node_parts.items() if state[part])
        source = network.terminals[0]
        return source not in graph or set(network.terminals) - {source} - nx.descendants(
            graph, source
        )

    states, q = all_states(network.parts), np.linspace(0.01, 0.6, network.parts)
    fails = np.array([bool(is_cut(state)) for state in states])
    logic = Logic(network if kind is nx.Graph else directed_tree(network))
    expected = np.where(states, q, 1 - q).prod(axis=1)[fails].sum()
    for diagram in (logic.diagram, Logic(logic.tree).diagram):
        assert diagram.chances(q[:, None], 1 - q[:, None])[0][0] == close(expected)
    assert set(logic.cut_sets.cheapest_first(q)) == minimal(states[fails])


def grid(side):
    graph = nx.convert_node_labels_to_integers(nx.grid_2d_graph(side, side))
    return graph, Network(len(graph), tuple(graph.edges), tuple(graph))


def test_the_minimal_paths_of_a_grid_are_the_spanning_trees_that_kirchhoff_counts():
    graph, network = grid(6)
    trees = np.linalg.det(nx.laplacian_matrix(graph).toarray()[1:, 1:])
    assert Logic(network).path_sets.count() == close(trees)


def test_parts_that_always_appear_together_become_a_module():
    a, b, c, d = map(has_failed, "abcd")
    tree = modular(tree_of(any_of([a, b, c]) & any_of([a, d, b]), NAMES, {}))
    assert (0, 1) in [tree.inputs(node) for node in modules_of(tree)]


def test_a_long_series_is_solved():
    names = [f"p{number}" for number in range(3000)]
    diagram = Logic(tree_of(any_of(map(has_failed, names)), names, {})).diagram
    q = np.full((3000, 1), 1e-12)
    assert diagram.chances(q, 1 - q)[0][0] == close(-math.expm1(3000 * math.log1p(-1e-12)))


@pytest.mark.parametrize("source", [grid(5)[1], directed_tree(grid(5)[1])])
def test_the_limit_on_nodes_is_kept(source):
    with working(Work(Limits(nodes=30))), pytest.raises(LimitExceeded, match="30 nodes"):
        Logic(source).diagram.chances(np.zeros((40, 1)), np.ones((40, 1)))
