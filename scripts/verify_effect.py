"""Prints the figures of docs/verification.md on the nonlocal effect and on the error estimate.

Usage: python scripts/verify_effect.py    (about three minutes)
"""

import warnings
from itertools import product

import effect_problems as problems
import numpy as np
from verification_problems import STRATEGIES
from verify import show

import meshless_nl as nl


def smooth_solutions():
    print("other solutions: against u_local and the exact local solution, Neumann then Dirichlet")
    sizes = ((2, 0.1), (2, 0.05), (3, 0.2), (3, 0.1))
    for name, (dimension, horizon) in product(("sin 4r", "exp 2r"), sizes):
        pairs = [problems.radial_deviations(name, dimension, horizon, each) for each in STRATEGIES]
        show(name, dimension, horizon, *(f"{own:+.1%}, {exact:+.1%}" for own, exact in pairs))
    for poisson in (0.3, 0.49):
        pairs = [problems.elastic_deviation(poisson, convert) for convert in STRATEGIES]
        show(f"ν = {poisson}", 2, 0.04, *(f"{own:+.1%}, {exact:+.1%}" for own, exact in pairs))


def estimates():
    print("the estimate over the true error: of u, and of u - u_local")
    for name, problem in problems.ESTIMATED.items():
        show(name, *(f"{ratio:.2f}" for ratio in problems.estimate_ratios(problem())))

    print("singular corners: least, median, most, and the share within a factor of 3")
    random = np.random.default_rng(1)
    places = [(random.uniform(0, 1.57) * (k % 3 > 0), random.uniform(1, 1.2)) for k in range(60)]
    for kind in ("held", "free"):
        ratios = np.array([problems.corner_ratio(kind, *place) for place in places])
        within = np.mean(np.abs(np.log(ratios)) < np.log(3))
        show(
            kind, *(f"{each:.2f}" for each in np.percentile(ratios, [0, 50, 100])), f"{within:.0%}"
        )


def cantilevers():
    print("jittered cantilevers, the worst of ten seeds: reaction and deflection")
    for across, ratio in ((16, 3), (20, 3.5), (30, 3.5)):
        errors = [problems.jittered_cantilever(seed, across, ratio) for seed in range(10)]
        show(across, ratio, *(f"{worst:.2%}" for worst in np.abs(errors).max(axis=0)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", nl.MeshlessWarning)
    smooth_solutions()
    estimates()
    cantilevers()
