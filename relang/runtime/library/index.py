"""Which module of this package has each built-in, so that only those that are used are imported.

The module names it as the language does, with a trailing underscore if Python has that name too.
"""

BUILTINS = {
    "numbers": """pi inf boltzmann abs sign floor ceil round mod sqrt exp expm1 log log1p log10 log2
        sin cos tan asin acos atan sinh cosh tanh factorial choose gamma_function log_gamma
        polygamma gamma_lower gamma_upper beta_lower erf erfc normal_cdf log_normal_cdf
        normal_quantile bessel_i bessel_i_scaled bessel_k""",
    "lists": """length first last reverse sort order rank unique concat repeat grid position
        contains map filter fold text""",
    "summaries": """sum product min max argmin argmax count all any atleast cumulative differences
        mean variance sd median quantile covariance correlation""",
    "graphs": "graph",
    "requirements": "require",
    "structures": "connected repairable load_open_psa load_galileo",
    "matrices": "dot transpose identity diagonal det inverse solve eigenvalues norm",
    "arrivals": "markov_arrivals",
    "data": "read table date",
    "inference": "kaplan_meier nelson_aalen rank_regression least_squares nhpp posterior",
    "calculus": "root derivative integral",
    "estimation": "fit replicate",
    "studies": "sensitivity interval global_sensitivity compare",
    "formulas": "formula equations",
    "optimisation": "minimize maximize",
    "laws": """exponential weibull gamma erlang lognormal normal uniform beta deterministic
        geometric binomial poisson""",
    "combined_laws": "mixture order_statistic stress_strength compound empirical phase_type",
    "joint_laws": "joint gumbel_hougaard_copula clayton_copula gaussian_copula downton",
}
