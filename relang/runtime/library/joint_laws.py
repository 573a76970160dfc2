"""Dependent lives."""

from __future__ import annotations

import numpy as np

from relang.compiler.laws.joint import CopulaValue, JointValue
from relang.compiler.laws.parameter import Parameter
from relang.compiler.laws.value import LawValue
from relang.errors import RelangError
from relang.laws.joint import Clayton, Coupled, Downton, Gaussian, GumbelHougaard
from relang.values.lists import array_of
from relang.values.objects import Value


def gumbel_hougaard_copula(theta: float) -> CopulaValue:
    """C(u) = exp(-(Σ (-log u)^theta)^(1 / theta)), which ties long lives together most.

    theta is at least 1, which is independence. Kendall's tau is 1 - 1 / theta.
    """
    Parameter("theta", low=1, includes_low=True).check(theta, "gumbel_hougaard_copula")
    return CopulaValue(GumbelHougaard(theta))


def clayton_copula(theta: float) -> CopulaValue:
    """C(u) = (1 + Σ (u^-theta - 1))^(-1 / theta), which ties early failures together most.

    theta is above 0. Kendall's tau is theta / (theta + 2).
    """
    Parameter("theta", low=0).check(theta, "clayton_copula")
    return CopulaValue(Clayton(theta))


def gaussian_copula(correlation: float) -> CopulaValue:
    """The dependence of normal variables in which each pair has this correlation."""
    Parameter("correlation", low=-1, high=1).check(correlation, "gaussian_copula")
    return CopulaValue(Gaussian(correlation))


def joint(laws: tuple[LawValue, ...], copula: CopulaValue) -> JointValue:
    """The joint law whose cdf is the copula of the cdfs of `laws`."""
    if len(laws) < 2:
        raise RelangError("laws.too_few", name="joint", count=2)
    if isinstance(copula.copula, Gaussian) and copula.copula.correlation < 0 and len(laws) > 2:
        raise RelangError("laws.negative_correlation")
    coupled = Coupled(tuple(law.law for law in laws), copula.copula)
    return JointValue(coupled, tuple(law.unit for law in laws))


def downton(rates: Value, correlation: float) -> JointValue:
    """Downton's bivariate exponential law: two lives with these rates and this correlation."""
    Parameter("correlation", low=0, high=1, includes_low=True).check(correlation, "downton")
    numbers, unit = array_of(rates)
    if numbers.shape != (2,):
        raise RelangError("laws.joint_size", wanted=2, found=np.size(numbers))
    for rate in numbers.tolist():
        Parameter("rates", low=0).check(rate, "downton")
    return JointValue(Downton(numbers, correlation), (unit**-1,) * 2)
