"""Reads a PRISM file and prints its numbers of states and transitions, then each property's value.

Usage: storm_reads.py FILE PROPERTY...
"""

import sys
from pathlib import Path

import stormpy
from storm import environment


def main(path: str, *texts: str) -> None:
    program = stormpy.parse_prism_program(path, prism_compatibility=True)
    properties = stormpy.parse_properties(";".join(texts), program)
    chain = stormpy.build_model(program, properties)
    setting = environment(Path(path).stem, "long_run")
    print(chain.nr_states, chain.nr_transitions)
    for each in properties:
        result = stormpy.model_checking(chain, each, environment=setting)
        print(float(result[chain.initial_states[0]]))


if __name__ == "__main__":
    main(*sys.argv[1:])
