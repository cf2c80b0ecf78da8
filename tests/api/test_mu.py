import numpy as np
import pytest
from scipy.linalg import block_diag
from scipy.optimize import minimize_scalar

import certify
from solvers.mu.branch import BoxSearch, Ending
from tests.brackets import assert_closes_on
from tests.campaign.mu import by_vertices, case, disguised, gaussian, shape

KINDS = {"r": "real", "c": "complex", "f": "full"}
EXACT = ["f1 f1 f1", "f2 f12 f31", "c3 f2", "c4", "f23"]
ANY = ["r1 r1 r1", "r2 c1 f12", "r1 c2 c2 f2", "r2 r2"]
STYLES = {
    "plain": lambda rng, matrix, blocks: matrix,
    "scaled": disguised,
    "tiny": lambda rng, matrix, blocks: matrix * 1e-60,
    "triangular": lambda rng, matrix, blocks: np.triu(matrix),
    "strictly triangular": lambda rng, matrix, blocks: np.triu(matrix, 1),
}


def blocks_of(text):
    return [
        {"type": KINDS[word[0]], "size": [int(word[1]), int(word[-1])] if word[0] == "f" else int(word[1:])}
        for word in text.split()
    ]


def solved(matrix, blocks, **settings):
    found = certify.mu(
        matrix, blocks_of(blocks) if isinstance(blocks, str) else blocks, time_limit=600, **settings
    )
    assert certify.check(found)
    assert found.assurance == "proved"
    return found


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("mix", EXACT)
def test_the_gap_closes_where_scalings_are_exact(mix, style):
    rng, blocks = np.random.default_rng(1), blocks_of(mix)
    assert solved(STYLES[style](rng, gaussian(rng, *shape(blocks)), blocks), blocks).gap <= 1e-3


@pytest.mark.parametrize("style", ["plain", "scaled", "tiny"])
@pytest.mark.parametrize("mix", ANY)
def test_the_gap_closes_on_rank_one_with_no_branching(mix, style):
    rng, blocks = np.random.default_rng(2), blocks_of(mix)
    matrix = np.outer(*(gaussian(rng, side) for side in shape(blocks)))
    assert solved(STYLES[style](rng, matrix, blocks), blocks, options={"branch": False}).gap <= 1e-3


@pytest.mark.parametrize("seed", range(5))
def test_rank_one_agrees_with_its_dual_formula(seed):
    """For scalars and M = uvᵀ, μ is the least over x of Σ|Re z + x Im z| + √(1 + x²) Σ|z|, with z = uv."""
    u, v = gaussian(np.random.default_rng(seed), 2, 5)
    z = u * v

    def dual(x):
        return np.abs(z[:3].real + x * z[:3].imag).sum() + np.hypot(1, x) * np.abs(z[3:]).sum()

    value = min(minimize_scalar(dual, tol=1e-12).fun, *map(dual, -z.real / z.imag))
    assert_closes_on(solved(np.outer(u, v), "r1 r1 r1 c1 c1"), value)


@pytest.mark.parametrize(
    ("matrix", "blocks"),
    [
        (np.zeros((3, 3)), "r1 f2"),
        (np.triu(np.ones((4, 4)), 1), "c2 r1 f1"),
        ([[2 + 1e-30j]], "r1"),
        ([[1, 1], [-1, -1]], "c2"),
        ([[0, 1], [-1, 0]], "r2"),
        ([[1j, 1], [0, 1 + 1j]], "r1 r1"),
        ([[2j, 1], [1, 1 + 2j]], "r1 r1"),
        (np.outer([1, 2], [1 + 1j, 3j]), "r2"),
    ],
)
def test_zero_is_exactly_zero(matrix, blocks):
    found = solved(matrix, blocks)
    assert (found.lower, found.upper, found.gap, found.verdict) == (0, 0, 0, "robust")


@pytest.mark.parametrize(
    ("matrix", "blocks", "value"),
    [
        ([[-3]], "r1", 3),
        ([[3 + 4j]], "c1", 5),
        ([[3, 4]], "f21", 5),
        ([[0, 1], [0, 0]], "f2", 1),
        ([[3, 1], [-1, 1]], "r2", 2),
        ([[1, 1, 0], [0, 2, 1], [1, -1, 0]], "c3", np.abs(np.roots([1, -3, 3, -2])).max()),
        ([[1, 1j, 0], [-1j, 1, 1], [0, 1, 1]], "r1 r1 r1", 1 + np.sqrt(2)),
        (np.kron([[1, 2], [3, 4]], np.eye(2)), "r2 r2", (5 + np.sqrt(33)) / 2),
        (np.eye(30), "r30", 1),
        (np.outer([1, 1], [1e9 + 1e9j, 3]), "r1 c1", 3 * np.sqrt(2)),
        ([[1e300, 1e300], [1e300, 1e300]], "r1 c1", 2e300),
    ],
)
def test_closed_forms(matrix, blocks, value):
    assert_closes_on(solved(matrix, blocks), value)


def test_a_repeated_block_in_a_skewed_basis():
    rng = np.random.default_rng(3)
    matrix, (left, _, right) = gaussian(rng, 5, 5), np.linalg.svd(gaussian(rng, 3, 3))
    change = block_diag(left * [1, 1e3, 1e6] @ right, np.eye(2))
    found = solved(change @ matrix @ np.linalg.inv(change), "c3 f2")
    assert found.gap <= 1e-3
    assert found.lower == pytest.approx(solved(matrix, "c3 f2").lower, rel=1e-3)


def test_doyles_example():
    found = certify.solve("doyle-four-blocks", time_limit=600)
    assert 0.872 <= found.lower < 0.8724
    assert found.gap <= 1e-3
    scaled = certify.solve("doyle-four-blocks", options={"branch": False})
    assert 1 <= scaled.upper <= 1.001 and "need not be tight" in scaled.reported["reason"]
    assert len(found.plot().axes) == 2


@pytest.mark.parametrize("tol", [1e-3, 1e-6])
def test_branching_closes_the_gap_that_scalings_leave(tol):
    problem = certify.load_problem("mu-four-real")
    assert solved(problem.matrix, "r1 r1 r1 r1", options={"branch": False}).gap > 0.2
    assert_closes_on(solved(problem.matrix, "r1 r1 r1 r1", tol=tol), by_vertices(problem.matrix), tol=tol)


@pytest.mark.parametrize("mix", ["r1 r1 r1 r1", "r2 r1 c1", "r1 r1 f21 r2"])
def test_branching_closes_the_gap_on_complex_matrices(mix):
    blocks = blocks_of(mix)
    assert solved(gaussian(np.random.default_rng(4), *shape(blocks)), blocks).gap <= 1e-3


@pytest.mark.parametrize("seed", range(40))
def test_no_bracket_contradicts_ab13md_or_brute_force(seed):
    problem, low, high = case(np.random.default_rng(seed))
    found = solved(problem["matrix"], problem["blocks"])
    assert found.lower <= high
    assert found.upper >= low


def test_the_worst_case_is_in_the_users_names_and_units():
    matrix = gaussian(np.random.default_rng(5), 4, 5)
    blocks = [
        {"type": "real", "size": 2, "name": "mass", "bound": 0.1},
        {"type": "full", "size": [3, 2], "name": "lag", "bound": 3},
    ]
    found = solved(matrix, blocks)
    mass, lag = (found.reported["worst_case"][name] for name in ("mass", "lag"))
    lag = np.array(lag["re"]) + 1j * np.array(lag["im"])
    assert np.abs(np.linalg.eigvals(matrix @ block_diag(mass * np.eye(2), lag)) - 1).min() < 1e-9
    assert max(abs(mass) / 0.1, np.linalg.norm(lag, 2) / 3) * found.lower == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("method", ["clarabel", "scs", "singular-value", "osborne", "perron"])
def test_each_method_proves_its_own_bound(method):
    matrix = [[1, 20, 0], [0.1j, 1, 3], [1, -1, 2j]]
    found, best = solved(matrix, "c1 c1 c1", method=method), solved(matrix, "c1 c1 c1")
    assert found.upper == pytest.approx(best.reported["bounds"].get(method, best.upper), rel=1e-4)
    assert certify.mu_sweep([matrix], blocks_of("c1 c1 c1"), method=method).upper == pytest.approx(
        [found.upper], rel=1e-4
    )


def test_results_repeat():
    matrix = gaussian(np.random.default_rng(6), 4, 4)
    assert solved(matrix, "r1 r1 r1 c1").document == solved(matrix, "r1 r1 r1 c1").document


def test_with_no_time_the_bracket_is_wide_but_proved():
    problem = certify.load_problem("mu-four-real")
    found = certify.solve(problem, time_limit=0)
    assert certify.check(found)
    assert found.lower <= by_vertices(problem.matrix) <= found.upper < np.inf
    assert found.reported["stopped"] == "time-limit"


def test_a_tree_that_uses_up_its_share_of_the_time_blames_the_limit(monkeypatch):
    def grow(self, level, budget):
        budget.interrupt()
        return Ending.STOPPED

    monkeypatch.setattr(BoxSearch, "grow", grow)
    assert certify.solve("mu-four-real", time_limit=None).reported["stopped"] == "time-limit"


def test_a_boolean_array_is_a_matrix_of_zeros_and_ones():
    assert certify.mu(np.ones((2, 2), dtype=bool), [[2, 2]]).upper == pytest.approx(2)


def test_a_sweep_agrees_with_certificates_and_gives_singular_perturbations():
    blocks = [{"type": "real", "size": 2, "bound": 2}, {"type": "full", "size": [2, 1], "bound": 0.5}]
    stack = gaussian(np.random.default_rng(7), 5, 3, 4)
    stack[:, 0, 1:], stack[0] = 0, 0
    stack[1, 0, 0] = 9
    sweep = certify.mu_sweep(stack, blocks)
    assert sweep.upper[0] == sweep.lower[0] == 0
    for index in range(1, 5):
        found = solved(stack[index], blocks)
        assert [sweep.lower[index], sweep.upper[index]] == pytest.approx([found.lower, found.upper], rel=1e-3)
        assert np.abs(np.linalg.eigvals(stack[index] @ sweep.delta[index]) - 1).min() < 1e-9
    assert certify.mu_sweep(stack, blocks, lower=False).lower is None
    assert certify.mu_sweep(stack[:0], blocks).upper.shape == (0,)


@pytest.mark.parametrize(
    ("matrix", "blocks", "settings", "message"),
    [
        ([[np.nan]], [[1, 1]], {}, "matrix.*NaN"),
        ([[1, 2], [3]], [[2, 2]], {}, "matrix.*ragged"),
        (np.eye(3), [[2, 2]], {}, "blocks: sizes do not match"),
        ([[1]], [], {}, "blocks"),
        ([[1]], [{"type": "real", "sise": 1}], {}, "did you mean 'size'"),
        ([[1]], [{"type": "ltv"}], {}, "linf"),
        ([[1]], [[1, 1]], {"method": "clarbel"}, "did you mean 'clarabel'"),
        ([[1]], [[1, 1]], {"options": {"starts": 0}}, "starts"),
    ],
)
def test_bad_input_is_named(matrix, blocks, settings, message):
    with pytest.raises(certify.InputError, match=message):
        certify.mu(matrix, blocks, **settings)


@pytest.mark.parametrize(
    ("matrices", "settings", "message"),
    [
        ([[[1]], [[np.nan]]], {}, r"matrices\[1\]\[0\]\[0\]: must be finite, found NaN"),
        ([[[1]], [[1, 2]]], {}, "ragged"),
        ([[1]], {}, "expected a stack"),
        ([[["a"]]], {}, "array of numbers"),
        (np.ones((1, 2, 2)), {}, "sizes do not match"),
        ([[[1]]], {"tol": 0}, "tol"),
        ([[[1]]], {"method": "peron"}, "did you mean 'perron'"),
    ],
)
def test_bad_stacks_are_named(matrices, settings, message):
    with pytest.raises(certify.InputError, match=message):
        certify.mu_sweep(matrices, [[1, 1]], **settings)
