"""Prints the unreliability at a time of each Galileo file: storm_dft.py TIME FILE..."""

import sys

import stormpy
import stormpy.dft


def main(time: str, *paths: str) -> None:
    question = stormpy.parse_properties(f'Pmax=? [F<={time} "failed"]')
    for path in paths:
        tree = stormpy.dft.prepare_for_analysis(stormpy.dft.load_dft_galileo_file(path))
        print("unreliability", stormpy.dft.analyze_dft(tree, question)[0])


if __name__ == "__main__":
    main(*sys.argv[1:])
