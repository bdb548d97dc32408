"""Size and power of the max-stability test, beside Table 4 of Koh, Koch and Davison.

`python -m benchmarks.max_stability [--minutes 20]`. The last rows test maxima without their
observations, which the paper does not do.
"""

import argparse
import time

import numpy as np
from scipy.stats import kstest
from twins.stability import equicorrelated, logistic

from tailscope import core

SITES, BLOCKS, BLOCK_SIZE, MOST = 25, 40, 240, 1000
GRID = np.indices((5, 5)).reshape(2, -1).T.astype(float)


def observations(model, dependence):
    return lambda rng: (model(rng, BLOCKS * BLOCK_SIZE, SITES, dependence), BLOCK_SIZE)


def maxima(model, dependence):
    def draw(rng):
        x, size = observations(model, dependence)(rng)
        return x.reshape(BLOCKS, size, SITES).max(axis=1), 1

    return draw


def brown_resnick(reach):
    params = {"range": reach, "smooth": 1.0}
    return lambda rng: (
        core.simulate("brown_resnick", params, GRID, BLOCKS, int(rng.integers(2**62))),
        1,
    )


#: Name, data, and the paper's percentages at the 5% and 20% levels.
CASES = [
    ("Logistic, λ = 0.1", observations(logistic, 0.1), "5.2, 20.9"),
    ("Logistic, λ = 0.5", observations(logistic, 0.5), "4.7, 20.3"),
    ("Logistic, λ = 0.9", observations(logistic, 0.9), "6.1, 22.2"),
    ("Normal, ζ = 0.1", observations(equicorrelated, 0.1), "5.2, 20.2"),
    ("Normal, ζ = 0.5", observations(equicorrelated, 0.5), "9.3, 26.3"),
    ("Normal, ζ = 0.9", observations(equicorrelated, 0.9), "16.2, 34.5"),
    ("Normal, ζ = 0.99", observations(equicorrelated, 0.99), "7.0, 24.0"),
    ("Maxima alone: Brown-Resnick, 5 × 5 cells, range 1", brown_resnick(1.0), ""),
    ("Maxima alone: Brown-Resnick, 5 × 5 cells, range 8", brown_resnick(8.0), ""),
    ("Maxima alone: logistic, λ = 0.5", maxima(logistic, 0.5), ""),
    ("Maxima alone: logistic, λ = 0.9", maxima(logistic, 0.9), ""),
    ("Maxima alone: normal, ζ = 0.9", maxima(equicorrelated, 0.9), ""),
]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=20)
    end = time.monotonic() + 60 * parser.parse_args().minutes
    rounds = []
    while len(rounds) < MOST and (not rounds or time.monotonic() < end):
        r = len(rounds)
        samples = (draw(np.random.default_rng([r, k])) for k, (_, draw, _) in enumerate(CASES))
        rounds.append([core.max_stability_test(x, size, seed=r).p_value for x, size in samples])
    print(f"{len(rounds)} samples each; ± one Monte Carlo standard error.\n")
    print("| Data | Rejected at 5% | At 20% | Paper | Uniform p-values (KS) |\n" + "|---" * 5 + "|")
    for (name, _, paper), p in zip(CASES, np.transpose(rounds), strict=True):
        shares = [np.mean(p <= level) for level in (0.05, 0.2)]
        cells = [f"{100 * s:.1f} ± {100 * np.sqrt(s * (1 - s) / len(p)):.1f}" for s in shares]
        print("| " + " | ".join([name, *cells, paper, f"{kstest(p, 'uniform').pvalue:.2f}"]) + " |")


if __name__ == "__main__":
    main()
