"""Builds a chain with Storm and prints one value: storm.py MODEL SIZE long_run|transient|states"""

import sys
from pathlib import Path

import stormpy
from stormpy.environments import EquationSolverType, NativeLinearEquationSolverMethod

PROPERTIES = {
    "cluster": {"long_run": 'S=? ["premium"]', "transient": 'P=? [F<=100 !"minimum"]'},
    "tandem": {"long_run": 'R{"customers"}=? [S]', "transient": 'R{"customers"}=? [I=0.25]'},
    "kanban": {"long_run": 'R{"entries"}=? [S]', "transient": 'R{"last_cell"}=? [I=10]'},
}


def environment(model: str, measure: str) -> stormpy.Environment:
    """Storm's fastest setting that gives six right digits."""
    chosen = stormpy.Environment()
    if (model, measure) == ("cluster", "long_run"):
        chosen.solver().set_linear_equation_solver_type(EquationSolverType.NATIVE)
        chosen.solver().native().method = NativeLinearEquationSolverMethod.GAUSS_SEIDEL
        chosen.solver().native().precision = stormpy.Rational(1e-12)
    return chosen


def main(model: str, size: str, measure: str) -> None:
    path = Path(__file__).with_name(f"{model}.prism")
    program = stormpy.parse_prism_program(path, prism_compatibility=True)
    program, _ = stormpy.instantiate_constants(program, f"size={size}")
    text = PROPERTIES[model]["long_run" if measure == "states" else measure]
    properties = stormpy.parse_properties(text, program)
    chain = stormpy.build_model(program, properties)
    if measure == "states":
        print(chain.nr_states)
        return
    result = stormpy.model_checking(
        chain, properties[0], only_initial_states=True, environment=environment(model, measure)
    )
    print(float(result[chain.initial_states[0]]))


if __name__ == "__main__":
    main(*sys.argv[1:])
