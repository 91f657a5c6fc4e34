import numpy as np
import pytest

from ft_rcdf.operators.tree import node_bits, tree_angles, tree_nodes, tree_vectors, wrapped
from tests.helpers import dense_squares, random_squares


def projectors(vectors):
    return vectors[..., :, None] * vectors[..., None, :]


@pytest.mark.parametrize("n", [1, 2, 3, 7, 16, 54])
def test_a_trees_rotations_gather_its_vector(n):
    random = np.random.default_rng(n)
    vectors = random.normal(size=(5, n))
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    angles = tree_angles(vectors)
    np.testing.assert_allclose(projectors(tree_vectors(angles)), projectors(vectors), atol=1e-12)
    for vector, row in zip(vectors, angles, strict=True):
        for node, angle in zip(tree_nodes(n), row, strict=True):
            pair = [node.first, node.middle]
            vector[pair] = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]] @ vector[pair]
        assert abs(vector[0]) == pytest.approx(1)

    bits = node_bits(n, 4)
    steps = random.integers(-100, 100, size=(5, n - 1))
    before, after = (tree_vectors(each * np.pi / 2.0**bits) for each in (steps, wrapped(steps, bits)))
    np.testing.assert_allclose(projectors(after), projectors(before), atol=1e-12)
    assert np.all((wrapped(steps, bits) >= 0) & (wrapped(steps, bits) < 2**bits))


@pytest.mark.parametrize("n", [1, 3])
def test_plain_rounding_converges_to_the_operator(n):
    squares = random_squares(n, (2, 4, 3), 0)
    coarse, fine = (squares.on_grid(*bits) for bits in ((3, 4), (36, 40)))
    np.testing.assert_allclose(dense_squares(fine), dense_squares(squares), atol=1e-8)
    assert np.abs(dense_squares(coarse) - dense_squares(squares)).max() > 1e-3
    assert coarse.one_norm == pytest.approx(squares.one_norm)
