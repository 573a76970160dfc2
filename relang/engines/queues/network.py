"""The engine that reads a network's long-run rewards off its product form."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property, partial, reduce

import numpy as np

from relang.engines.process import Impulse, Process, Reward, Variable
from relang.engines.queues.lowering import Lowering
from relang.engines.queues.product_form import ProductForm, has_no_line
from relang.engines.queues.traffic import Traffic
from relang.engines.solver import Answer, Solver
from relang.engines.unbounded.growth import growth
from relang.errors import NotApplicable
from relang.values.operations import Array
from relang.values.programs import evaluate
from relang.values.terms import NeedsValue, Term, apply, input_term, rebuilt, subterms, total

_ACCURACY = 1e-12
_LARGEST_GRID = 5_000_000
_EVERYONE = "@everyone"


class NetworkSolver(Solver):
    """`occasions` has the outcomes that count as each named occasion."""

    name = "product-form"

    def __init__(
        self, process: Process, lowering: Lowering, occasions: Mapping[str, Sequence[Impulse]]
    ) -> None:
        super().__init__(process)
        self.lowering, self.occasions = lowering, occasions
        self.layouts = list(lowering.layouts.values())

    @cached_property
    def form(self) -> ProductForm:
        try:
            return ProductForm(Traffic(self.lowering))
        except NeedsValue:
            raise NotApplicable("queues.no_traffic") from None

    def long_run(self, reward: Reward) -> Answer:
        if reward.entering is not None:
            raise NotApplicable("queues.not_separable")
        method = f"product form, by {self.form.method}"
        parts = [*self._parts(reward.rate), *self._counted(list(reward.impulses))]
        return Answer(math.fsum(parts), _ACCURACY * sum(map(abs, parts)), method)

    def _parts(self, term: Term) -> list[float]:
        """The means of the terms of a sum."""
        parts, pending = [], [(1.0, term)]
        while pending:
            factor, term = pending.pop()
            constants = [arg for arg in term.args if arg.is_constant]
            if term in self._means:
                parts.append(factor * self._means[term]())
            elif term.op in ("+", "-", "negate"):
                *first, last = term.args
                pending += [(factor, arg) for arg in first]
                pending.append((factor if term.op == "+" else -factor, last))
            elif term.op == "*" and constants:
                other = next(arg for arg in term.args if not arg.is_constant)
                pending.append((factor * constants[0].data, other))
            else:
                parts.append(factor * self._product(self._in_totals(term)))
        return parts

    @cached_property
    def _means(self) -> dict[Term, Callable[[], float]]:
        """The counts whose means the product form gives directly."""
        form = self.form
        means: dict[Term, Callable[[], float]] = {}

        def mean(read: Callable[[int], Array], station: int, rows: list[int]) -> float:
            return float(read(station)[rows].sum())

        def waiting(station: int) -> Array:
            if form.closed or has_no_line(self.layouts[station].queue):
                return form.sizes(station) - form.in_service(station)
            servers, flows = int(form.stations[station].servers), form.joining[:, station]
            beyond = form.marginal(station, servers)[servers:]
            return flows / (flows.sum() or 1.0) * (beyond @ np.arange(len(beyond)))

        for station, layout in enumerate(self.layouts):
            rows = [form.traffic.classes.index(c.name) for c in layout.queue.classes]
            for kind in (None, *layout.kinds):
                names, chosen = layout.state_names(kind), rows if kind is None else [rows[kind]]
                reads = {"waiting": waiting, "in_service": form.in_service, "size": form.sizes}
                means |= {
                    names[n]: partial(mean, read, station, chosen) for n, read in reads.items()
                }
        return means

    def _in_totals(self, term: Term) -> Term:
        """The term over the number at each station, and in the whole network."""
        known = {}
        for number, layout in enumerate(self.layouts):
            size, names = input_term(f"@{number}"), layout.state_names()
            seated = size if layout.queue.shared else apply("min", size, layout.queue.servers)
            known[names["in_service"]] = seated
            known[names["size"]] = size
        everyone = total(layout.total_size for layout in self.layouts)
        done = {everyone: input_term(_EVERYONE)} | known
        for part in subterms([term], lambda each: () if each in done else each.args):
            if part not in done:
                done[part] = rebuilt(part, [done[arg] for arg in part.args])
        if not all(name[1:].isdigit() or name == _EVERYONE for name in done[term].inputs):
            raise NotApplicable("queues.not_separable")
        return done[term]

    def _product(self, term: Term) -> float:
        """Open stations are independent, so a product over separate ones is taken apart."""
        if term.op == "number":
            return self._product(term.args[0])
        if len(term.inputs) > 1 and (self.form.closed or _EVERYONE in term.inputs):
            raise NotApplicable("queues.not_separable")
        if term.op in ("and", "*") and term.args[0].inputs.isdisjoint(term.args[1].inputs):
            return math.prod(map(self._product, term.args))
        levels = tuple(Variable(name, 0, None) for name in sorted(term.inputs))
        laws = [self._law(level.name, growth([term], level, levels).threshold) for level in levels]
        if math.prod(map(len, laws)) > _LARGEST_GRID:
            raise NotApplicable("queues.not_separable")
        grid = np.ix_(*(np.arange(len(law)) for law in laws))
        values = evaluate(term, dict(zip(sorted(term.inputs), grid, strict=True)))
        weights = reduce(np.multiply.outer, laws, np.ones(()))
        value = float(np.sum(weights * np.where(weights > 0, values, 0.0)))
        if not math.isfinite(value) or any(
            _is_cut_short(weights * values, a) for a in self._open(laws)
        ):
            raise NotApplicable("queues.not_separable")
        return value

    def _open(self, laws: list[Array]) -> range:
        return range(len(laws) if self.form.traffic.outside.any() else 0)

    def _law(self, name: str, beyond: int) -> Array:
        if name != _EVERYONE:
            return self.form.marginal(int(name[1:]), beyond)
        laws = [self.form.marginal(station, beyond) for station in range(len(self.layouts))]
        if self.form.closed or sum(map(len, laws)) ** 2 > 100 * _LARGEST_GRID:
            raise NotApplicable("queues.not_separable")
        return reduce(np.convolve, laws)

    def _counted(self, impulses: list[Impulse]) -> list[float]:
        """The rates of impulses that are runs of whole occasions, each with one amount."""
        parts = []
        while impulses:
            for group, rate in self._flows:
                run = impulses[: len(group)]
                if _places(run) == _places(group) and all(i.amount.is_constant for i in run):
                    amounts = {
                        i.amount.data / g.amount.data for i, g in zip(run, group, strict=True)
                    }
                    if len(amounts) == 1:
                        parts.append(amounts.pop() * rate)
                        del impulses[: len(group)]
                        break
            else:
                raise NotApplicable("queues.not_separable")
        return parts

    @cached_property
    def _flows(self) -> list[tuple[Sequence[Impulse], float]]:
        form, flows = self.form, []
        for station, layout in enumerate(self.layouts):
            for kind, customers in enumerate(layout.queue.classes):
                here = (form.traffic.classes.index(customers.name), station)
                rates = {
                    "joined": form.joining[here],
                    "departed": form.departing[here],
                    "entered": form.traffic.outside[here],
                    "left": form.departing[here] * max(1 - form.traffic.routing[here].sum(), 0),
                }
                for name, rate in rates.items():
                    if group := self.occasions.get(layout.of_class(kind, name)):
                        flows.append((group, float(rate)))
        return sorted(flows, key=lambda flow: -len(flow[0]))


def _places(impulses: Sequence[Impulse]) -> list[tuple[int, int]]:
    return [(impulse.event, impulse.outcome) for impulse in impulses]


def _is_cut_short(parts: Array, axis: int) -> bool:
    """Whether the last listed size still adds to a mean, as it does for a fast-growing term."""
    sizes = np.abs(np.nan_to_num(parts))
    return bool(parts.shape[axis] > 1 and sizes.take(-1, axis).sum() > 1e-14 * sizes.sum())
