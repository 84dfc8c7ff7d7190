import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg, optimize

from sweep import SweepError, sparse_filter
from sweep.runtime.signal.band_window import (
    BandWindow,
    covariances,
    design_band_pass,
    without_offset,
)
from sweep.solvers.greedy import joint_elimination
from sweep.solvers.pencil import Pencil, mix_baseline
from sweep.solvers.scores import elbow, r2_scores
from sweep.solvers.secular import remove_channel
from sweep.solvers.sequence import SOLVERS, FilterSequence
from sweep.solvers.solver import Sparsity
from sweep.solvers.ssp import minimise
from tests.solvers import twins
from tests.solvers.twins import covariances_with_source, mixed_covariances, ratio
from tests.sweeps import physionet_trials


def support(weights):
    return np.flatnonzero(weights).tolist()


def cosine(left, right):
    return abs(left @ right) / np.linalg.norm(left) / np.linalg.norm(right)


@pytest.fixture(scope="module", params=["S001", "S002", "S007"])
def real(request, recordings):
    trials = physionet_trials(recordings, request.param)
    view = BandWindow((8, 30), trials.lead_in, trials.signals.shape[2])
    sections = design_band_pass(view.band, trials.sfreq)
    matrices = covariances(view.samples(without_offset(trials.signals), sections))
    return [matrices[trials.labels == label].mean(axis=0) for label in (0, 1)]


@pytest.mark.parametrize("method", [*SOLVERS, "l1"])
def test_sparse_solvers_find_planted_channels(method):
    target, other = covariances_with_source(channels=[3, 7, 12], n_channels=16, seed=0)
    assert support(sparse_filter(target, other, method, cardinality=3)) == [3, 7, 12]


@pytest.mark.parametrize("method", twins.GREEDY)
@given(seed=st.integers(0, 10_000), size=st.integers(2, 20), data=st.data())
def test_shortcuts_choose_what_their_twins_choose(method, seed, size, data):
    a, b = mixed_covariances(size, seed)
    k = data.draw(st.integers(1, size))
    assert support(sparse_filter(a, b, method, k)) == twins.GREEDY[method](a, b, k)


@pytest.mark.parametrize("method", twins.GREEDY)
def test_shortcuts_choose_what_their_twins_choose_on_real_eeg(real, method):
    """A greedy set lies within the next larger one, and is what the twin would choose from that."""
    (a, b), kept = real, list(range(len(real[0])))
    for k in (30, 10, 2):
        among = np.ix_(kept, kept)
        kept = [kept[row] for row in twins.GREEDY[method](a[among], b[among], k)]
        assert support(sparse_filter(a, b, method, k)) == kept


@given(seed=st.integers(0, 10_000), k=st.integers(1, 7))
def test_none_beats_exhaustive_search_and_os_never_falls_below_its_starts(seed, k):
    a, b = mixed_covariances(8, seed)
    reached = {method: ratio(a, b, sparse_filter(a, b, method, k)) for method in SOLVERS}
    assert max(reached.values()) <= twins.exhaustive_ratio(a, b, k) * (1 + 1e-10)
    assert reached["os"] >= max(reached["be"], reached["fs"]) * (1 - 1e-8)


def test_os_improves_on_the_greedy_answers_somewhere():
    def reached(method, seed):
        a, b = mixed_covariances(24, seed)
        return ratio(a, b, sparse_filter(a, b, method, 4))

    gains = [reached("os", s) / max(reached("be", s), reached("fs", s)) for s in range(20)]
    assert max(gains) > 1.005


def test_ssp_without_a_penalty_is_csp(real):
    a, b = real
    values, vectors = linalg.eigh(a, b)
    assert cosine(sparse_filter(a, b, "ssp", penalty=0), vectors[:, -1]) > 1 - 1e-10
    # The minimiser itself gets there too, from elsewhere.
    a, b = (matrix / b.diagonal().mean() for matrix in real)
    start = vectors[:, -1] + 0.3 * vectors[:, -2]
    found = minimise(a, b, 0.0, start / np.sqrt(start @ b @ start))
    assert twins.ssp_loss(found, a, b, 0)[0] == pytest.approx(2 / np.sqrt(values[-1]), rel=1e-7)


@pytest.mark.parametrize("penalty", [0.003, 0.05, 0.5])
def test_newton_stops_where_bfgs_finds_nothing_lower(penalty):
    a, b = mixed_covariances(20, seed=3)
    found = minimise(a, b, penalty, Pencil(a, b).top()[0])
    polished = optimize.minimize(twins.ssp_loss, found, args=(a, b, penalty), jac=True)
    assert twins.ssp_loss(found, a, b, penalty)[0] == pytest.approx(polished.fun, rel=1e-6)


def share_of_the_bfgs_twins_ratio(a, b):
    ours = sparse_filter(a, b, "ssp", 5, refit=False)
    return ratio(a, b, ours) / ratio(a, b, twins.ssp_by_bfgs(a, b, 5))


@pytest.fixture(scope="module")
def simulated_shares():
    return [share_of_the_bfgs_twins_ratio(*mixed_covariances(24, seed)) for seed in range(4)]


def test_ssp_reaches_the_ratio_of_its_bfgs_twin(real, simulated_shares):
    shares = [share_of_the_bfgs_twins_ratio(*pair) for pair in (real, real[::-1])]
    assert np.mean([*shares, *simulated_shares]) >= 0.98


def test_ssp_records_the_penalty_that_gives_its_cardinality():
    a, b = mixed_covariances(24, seed=1)
    (found,) = FilterSequence(a, b).sparse("ssp", Sparsity(5), 1)
    assert 1 <= np.count_nonzero(found.weights) <= 5
    assert support(sparse_filter(a, b, "ssp", penalty=found.penalty)) == support(found.weights)
    assert np.count_nonzero(sparse_filter(a, b, "ssp", penalty=found.penalty / 50)) > 5


@pytest.mark.parametrize("method", SOLVERS)
def test_deflation_at_full_cardinality_gives_csps_later_filters(method):
    a, b = mixed_covariances(10, seed=2)
    vectors = linalg.eigh(a, b)[1]
    for rank, found in enumerate(FilterSequence(a, b).sparse(method, Sparsity(10), 3), start=1):
        assert cosine(found.weights, vectors[:, -rank]) > 1 - 1e-8


@pytest.mark.parametrize("method", SOLVERS)
@pytest.mark.parametrize("k", [1, 2, 5])
def test_later_filters_keep_the_cardinality_and_add_something(real, method, k):
    weights = np.array([f.weights for f in FilterSequence(*real).sparse(method, Sparsity(k), 3)])
    assert np.count_nonzero(weights, axis=1).max() <= k
    assert np.linalg.matrix_rank(weights) == 3


@pytest.mark.parametrize("method", SOLVERS)
def test_volts_and_microvolts_give_the_same_electrodes(real, method):
    volts, microvolts = (
        [
            support(f.weights)
            for f in FilterSequence(*(m * unit for m in real)).sparse(method, Sparsity(5), 2)
        ]
        for unit in (1, 1e12)
    )
    assert volts == microvolts


SINGULAR = {
    "average reference": np.eye(12) - 1 / 12,
    "duplicated channel": np.eye(12)[[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 3]],
    "flat channel": np.diag([1.0] * 5 + [0.0] + [1.0] * 6),
    "rank of four": np.random.default_rng(0).standard_normal((12, 4)) @ np.eye(12)[[1, 3, 7, 9]],
}


@pytest.mark.parametrize("method", [*SOLVERS, "csp", "l1"])
@pytest.mark.parametrize("kind", SINGULAR)
def test_solvers_work_within_the_rank_that_is_there(method, kind):
    mixing = SINGULAR[kind]
    a, b = (mixing @ m @ mixing.T for m in covariances_with_source([3, 7], 12, seed=0))
    basis = linalg.orth(mixing)
    top = linalg.eigvalsh(basis.T @ a @ basis, basis.T @ b @ basis)[-1]
    weights = sparse_filter(a, b, method, 4)
    assert 0.6 * top < ratio(a, b, weights) <= top * (1 + 1e-6)
    assert method == "csp" or np.count_nonzero(weights) <= 4
    assert not weights[a.diagonal() == 0].any()


@pytest.mark.parametrize("method", SOLVERS)
def test_equal_and_diagonal_matrices_have_their_plain_answers(method):
    same = sparse_filter(np.eye(6), np.eye(6), method, 2)
    assert 1 <= np.count_nonzero(same) <= 2
    assert support(sparse_filter(np.diag([1.0, 2, 5, 2, 1]), np.eye(5), method, 1)) == [2]


def test_more_filters_than_the_rank_are_refused():
    a, b = (
        SINGULAR["rank of four"] @ m @ SINGULAR["rank of four"].T for m in mixed_covariances(12, 0)
    )
    with pytest.raises(np.linalg.LinAlgError, match="rank"):
        FilterSequence(a, b).sparse("rwe", Sparsity(12), 5)


def test_removing_a_channel_keeps_an_exact_decomposition_despite_equal_eigenvalues():
    mixing = np.random.default_rng(0).standard_normal((7, 7))
    a, b = mixing @ np.diag([1.0, 2, 2, 2, 3, 4, 4]) @ mixing.T, mixing @ mixing.T
    values, vectors = remove_channel(*Pencil(a, b).decompose(), 2)
    rest = np.ix_(*[[0, 1, 3, 4, 5, 6]] * 2)
    np.testing.assert_allclose(vectors.T @ b[rest] @ vectors, np.eye(6), atol=1e-9)
    np.testing.assert_allclose(vectors.T @ a[rest] @ vectors, np.diag(values), atol=1e-9)


def test_joint_elimination_keeps_what_every_pencil_needs():
    pencils = [Pencil(*covariances_with_source(site, 14, seed=0)) for site in ([1, 2], [8, 11])]
    assert sorted(joint_elimination(pencils)[-4:]) == [1, 2, 8, 11]


def test_baseline_mixing_in_both_directions():
    target, other, rest = np.eye(1) * 2, np.eye(1) * 4, np.eye(1) * 8
    assert mix_baseline(target, other, rest, 0.75, "denominator") == (2, 5)
    assert mix_baseline(target, other, rest, 0.75, "numerator") == (5, 2)


def test_r2_is_the_squared_correlation_with_the_class():
    norms, labels = np.random.default_rng(0).random((11, 3)), np.arange(11) < 4
    expected = [np.corrcoef(column, labels)[0, 1] ** 2 for column in norms.T]
    np.testing.assert_allclose(r2_scores(norms[labels], norms[~labels]), expected)


def test_the_elbow_is_where_the_slope_falls_under_a_tenth():
    assert elbow([1, 2, 5, 10, 20], [1.0, 2.0, 2.6, 3.0, 3.1]) == 5
    assert elbow([1, 2, 5], [1.0, 2.0, 5.0]) == 5


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"method": "bee"}, "not one of"),
        ({"cardinality": 0}, "from 1 to the 3"),
        ({"cardinality": 4}, "from 1 to the 3"),
        ({"penalty": 0.1}, "ssp alone"),
        ({"shrinkage": 2}, "between 0 and 1"),
        ({"A": np.eye(4)}, "same channels"),
        ({"A": np.full((3, 3), np.nan)}, "NaN"),
        ({"B": np.triu(np.ones((3, 3)))}, "not symmetric"),
        ({"B": np.diag([1, -1, 1])}, "negative eigenvalue"),
    ],
)
def test_bad_arguments_are_named(arguments, cause):
    with pytest.raises(SweepError, match=cause):
        sparse_filter(**{"A": np.eye(3), "B": np.eye(3), "cardinality": 2} | arguments)


@pytest.mark.parametrize("seed", range(8))
def test_single_precision_does_not_pass_for_rank(seed):
    reference = np.eye(16) - 1 / 16
    a, b = (reference @ m @ reference for m in mixed_covariances(16, seed))
    single = sparse_filter(a.astype(np.float32), b.astype(np.float32), "csp")
    assert ratio(a, b, single) == pytest.approx(ratio(a, b, sparse_filter(a, b, "csp")), rel=1e-4)


@pytest.mark.parametrize("factor", [1e-13, 1e12])
def test_one_class_may_be_far_stronger_than_the_other(factor):
    a, b = mixed_covariances(12, seed=0)
    assert support(sparse_filter(factor * a, b, "be", 3)) == twins.backward_elimination(a, b, 3)


def tied_pairs():
    twin = np.eye(12)[[0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 3]]
    a, b = covariances_with_source([3, 7], 12, seed=0)
    shared = mixed_covariances(12, seed=1)[0]
    return {
        "a source in one class alone": (a, b, 0),
        "the same, exchanged": (b, a, 0),
        "equal classes": (shared, shared, 0),
        "twin channels": (twin @ a @ twin.T, twin @ (b + shared) @ twin.T, 0),
        "twin channels, shrunk": (twin @ a @ twin.T, twin @ (b + shared) @ twin.T, 0.01),
    }


@pytest.mark.parametrize("method", [*SOLVERS, "csp", "l1"])
@pytest.mark.parametrize("kind", tied_pairs())
def test_rounding_decides_no_tie(method, kind):
    *pair, shrinkage = tied_pairs()[kind]
    random = np.random.default_rng(0)

    def rounded_otherwise(matrix):
        error = 2e-16 * random.standard_normal(matrix.shape)
        return matrix * (1 + error + error.T)

    for cardinality in (1, 2, 4):
        first, *others = (
            sparse_filter(*map(rounded_otherwise, pair), method, cardinality, shrinkage=shrinkage)
            for _ in range(8)
        )
        for weights in others:
            assert support(weights) == support(first)
            assert cosine(weights, first) > 0.999
