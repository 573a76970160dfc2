"""A process as a Markov chain for other tools, and its matrix in the Matrix Market format."""

from __future__ import annotations

import io

from relang.engines.clocks.expansion import expand_phases
from relang.engines.markov.finite import finite_space
from relang.engines.process import TIME, Calendar, Delay, Process, Rate
from relang.engines.state_space.views import generator
from relang.errors import RelangError


def markov_process(process: Process, format_name: str) -> Process:
    """The process with its phase-type clocks expanded. Any other clock is refused."""
    process = expand_phases(process)
    for event in process.events:
        timing = event.timing
        varies = isinstance(timing, Rate) and TIME in timing.rate.inputs
        if varies or isinstance(timing, Delay | Calendar):
            raise RelangError(
                "exchange.not_markov", event.span, format=format_name, event=event.name
            )
    return process


def matrix_market_text(name: str, process: Process) -> str:
    from scipy.io import mmwrite

    matrix = generator(finite_space(markov_process(process, "Matrix Market")))
    kind = "one-step probabilities" if process.is_discrete else "generator"
    file = io.BytesIO()
    mmwrite(file, matrix, comment=f" {kind} of {name!a}: from row to column", symmetry="general")
    return file.getvalue().decode()
