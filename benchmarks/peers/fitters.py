"""Fits each row of a file of lives, censored at one time: fitters.py PEER WORK FILE STOP.

Prints the processor time, then the median shape and its standard error.
"""

import json
import sys
import time
import warnings

import numpy as np


def reliability_fitter(work):
    from reliability.Fitters import Fit_Weibull_2P

    def fit(times, failed):
        found = Fit_Weibull_2P(
            failures=times[failed],
            right_censored=times[~failed],
            show_probability_plot=False,
            print_results=False,
        )
        return found.beta, found.beta_SE

    return fit


def surpyval_fitter(work):
    from surpyval import Weibull

    def fit(times, failed):
        found = Weibull.fit(x=times, c=(~failed).astype(int))
        return found.params[1], np.sqrt(found.hess_inv[1, 1])

    return fit


def lifelines_fitter(work):
    from lifelines import WeibullFitter
    from lifelines.fitters import ParametricUnivariateFitter

    class Stretched(ParametricUnivariateFitter):
        _fitted_parameter_names = ("scale_", "rho_")

        def _cumulative_hazard(self, parameters, times):
            return (1 + times / parameters[0]) ** parameters[1] - 1

    def fit(times, failed):
        if work == "user_defined":
            found = Stretched().fit(times, failed, initial_point=np.array([times.mean(), 1.0]))
        else:
            found = WeibullFitter().fit(times, failed)
        return found.rho_, np.sqrt(found.variance_matrix_.loc["rho_", "rho_"])

    return fit


def main(peer, work, file, stop):
    warnings.simplefilter("ignore")
    fit, samples, stop = globals()[f"{peer}_fitter"](work), np.load(file), float(stop)
    started = time.process_time()
    answers = [fit(np.minimum(lives, stop), lives < stop) for lives in samples]
    print(json.dumps([time.process_time() - started, *np.median(answers, axis=0)]))


main(*sys.argv[1:])
