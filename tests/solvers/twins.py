"""Plain, slow twins of the fast solvers. The speed benchmark times these as its peers."""

from itertools import combinations

import numpy as np
from scipy import linalg, optimize


def top_pair(a, b, support):
    index = np.ix_(support, support)
    last = len(support) - 1
    values, vectors = linalg.eigh(
        a[index], b[index], subset_by_index=[last, last], check_finite=False
    )
    return values[0], vectors[:, 0]


def ratio(a, b, w):
    return w @ a @ w / (w @ b @ w)


def backward_elimination(a, b, cardinality):
    support = list(range(len(a)))
    while len(support) > cardinality:
        left = [top_pair(a, b, support[:i] + support[i + 1 :])[0] for i in range(len(support))]
        del support[int(np.argmax(left))]
    return support


def forward_selection(a, b, cardinality):
    support = []
    while len(support) < cardinality:
        others = [j for j in range(len(a)) if j not in support]
        support.append(max(others, key=lambda j: top_pair(a, b, [*support, j])[0]))
    return sorted(support)


def weight_elimination(a, b, cardinality):
    support = list(range(len(a)))
    while len(support) > cardinality:
        del support[int(np.argmin(np.abs(top_pair(a, b, support)[1])))]
    return support


def exhaustive_ratio(a, b, cardinality):
    return max(top_pair(a, b, s)[0] for s in combinations(range(len(a)), cardinality))


def ssp_loss(w, a, b, penalty):
    aw, bw, smooth = a @ w, b @ w, np.sqrt(w**2 + 1e-6)
    power = w @ aw
    loss = w @ bw + 1 / power + penalty * smooth.sum()
    return loss, 2 * bw - 2 * aw / power**2 + penalty * w / smooth


def ssp_by_bfgs(a, b, cardinality):
    """Bisection on λ from CSP's filter, which stops once it reaches the cardinality."""
    scale = (np.trace(a) + np.trace(b)) / (2 * len(a))
    a, b = a / scale, b / scale
    top, dense = top_pair(a, b, list(range(len(a))))
    dense = dense * top**-0.25

    def solve(penalty):
        w = optimize.minimize(ssp_loss, dense, args=(a, b, penalty), jac=True, method="BFGS").x
        return np.where(np.abs(w) < 1e-2 * np.abs(w).max(), 0, w)

    low, high = 0.0, 2 / np.sqrt(top) / np.abs(dense).sum()
    while np.count_nonzero(best := solve(high)) > cardinality:
        low, high = high, 2 * high
    for _ in range(14):
        if np.count_nonzero(best) == cardinality:
            break
        w = solve(middle := (low + high) / 2)
        if np.count_nonzero(w) > cardinality:
            low = middle
        else:
            high, best = middle, max(w, best, key=np.count_nonzero)
    return best


GREEDY = {"be": backward_elimination, "fs": forward_selection, "rwe": weight_elimination}


def mixed_covariances(n_channels, seed):
    """Two sample covariances of correlated channels, whose sources differ a little in power."""
    random = np.random.default_rng(seed)
    mixing = random.standard_normal((n_channels, n_channels)) / np.sqrt(n_channels)
    mixing += 0.5 * np.eye(n_channels)

    def covariance():
        powers = random.uniform(0.7, 1.4, (n_channels, 1))
        samples = mixing @ (powers * random.standard_normal((n_channels, 20 * n_channels)))
        samples += 0.1 * random.standard_normal(samples.shape)
        return samples @ samples.T / samples.shape[1]

    return covariance(), covariance()


def covariances_with_source(channels, n_channels, seed):
    random = np.random.default_rng(seed)
    background = random.standard_normal((n_channels, 40 * n_channels))
    other = background @ background.T / background.shape[1]
    pattern = np.zeros(n_channels)
    pattern[channels] = random.choice([-1, 1], len(channels)) * random.uniform(
        1, 1.5, len(channels)
    )
    return other + np.outer(pattern, pattern), other
