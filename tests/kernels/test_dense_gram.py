import jax
import jax.numpy as jnp
import numpy as np
import pytest

import qidjax as qj
from qidjax._kernels import blocks_blas, edits
from qidjax._kernels.blocks import Layout
from qidjax._kernels.blocks_autodiff import blocked_gram
from qidjax._kernels.blocks_xla import Plan
from qidjax._kernels.gram import as_tensor
from tests import reference
from tests.helpers import gaussian, random_codewords

# length, levels, dimension, t, prefix
LAYOUTS = [
    Layout(7, 2, 2, 1, 3),
    Layout(4, 3, 2, 1, 0),
    Layout(4, 3, 3, 1, 2),
    Layout(3, 4, 1, 1, 2),
    Layout(7, 2, 3, 2, 2),
    Layout(4, 3, 2, 2, 1),
    Layout(6, 2, 2, 3, 2),
    Layout(4, 3, 2, 0, 2),
]


def expected_gram(states, layout):
    return reference.gram(states, reference.deletions(layout.length, layout.levels, layout.t))


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
def test_blocks_on_blas_equal_kronecker_products(rng, layout, real, monkeypatch):
    states = gaussian(rng, layout.dimension, layout.levels**layout.length, real=real)
    for batch, strip, together in ((1, None, 1), (layout.blocks, 4, 1), (1, 12, 3), (1, 8, 5)):
        monkeypatch.setattr(blocks_blas, "_SPREAD_ENTRIES", together * layout.side**2)
        packed = blocks_blas.packed_gram(states, range(layout.blocks), layout, batch, not real, strip)
        found = (packed + packed.T) / 2 + (0 if real else 0.5j * (packed - packed.T))
        np.testing.assert_allclose(as_tensor(found, len(states)), expected_gram(states, layout), atol=1e-11)


@pytest.mark.parametrize(("layout", "real"), [(layout, k % 3 == 1) for k, layout in enumerate(LAYOUTS)], ids=str)
def test_blocks_on_xla_equal_kronecker_products(rng, x64, layout, real):
    states = gaussian(rng, layout.dimension, layout.levels**layout.length, real=real)
    found = jax.jit(blocked_gram, static_argnums=1)(states, Plan(layout, states.dtype))
    np.testing.assert_allclose(found, expected_gram(states, layout), atol=1e-11)


def test_only_distinct_rows_are_multiplied():
    layout = Layout(9, 3, 1, 2, 7)
    slices = layout.tables(np.arange(layout.blocks))[0][-1]
    # Levenshtein's count of the words that two insertions make.
    assert slices.shape[1] == layout.distinct_rows == 1 + 9 * 2 + 36 * 4 < layout.side == 324
    assert all(len(set(row)) == len(row) for row in slices.tolist())


@pytest.mark.parametrize(
    ("layout", "real"),
    [(Layout(6, 2, 2, 1, 2), False), pytest.param(Layout(4, 3, 2, 2, 1), True, marks=pytest.mark.slow)],
    ids=str,
)
def test_blocked_derivatives_of_every_kind_equal_those_of_the_definition(rng, x64, layout, real):
    states, *directions = gaussian(rng, 3, 2, layout.levels**layout.length, real=real) / 5
    operators = reference.deletions(layout.length, layout.levels, layout.t)
    probe = gaussian(rng, len(operators), len(operators), 2, 2)

    def slow(states):
        images = jnp.einsum("ayx,ix->aiy", operators, states)
        return jnp.einsum("aiy,bjy->abij", images.conj(), images)

    def derivatives(gram):
        def value(states):
            return (gram(states) ** 2 * probe).sum().real

        def slope(states):
            return jax.jvp(value, (states,), (directions[0],))[1]

        forward_over_reverse = jax.vmap(lambda one: jax.jvp(jax.grad(value), (states,), (one,)))(np.array(directions))
        twice_reverse = jax.grad(lambda x: (jax.grad(value)(x) * directions[1]).sum().real)(states)
        return forward_over_reverse, twice_reverse, jax.value_and_grad(slope)(states)

    found = jax.jit(lambda: derivatives(lambda x: blocked_gram(x, Plan(layout, states.dtype))))()
    for one, expected in zip(*map(jax.tree.leaves, (found, jax.jit(lambda: derivatives(slow))())), strict=True):
        np.testing.assert_allclose(one, expected, atol=1e-9)


@pytest.mark.parametrize("kind", ["complex", "real", "real stored as complex", "complex only at the end", "single"])
def test_the_default_route_equals_the_definition_at_a_blocked_size(rng, kind):
    codewords = random_codewords(rng, 14, 2, 2, real=kind not in ("complex", "single"))
    if kind != "real":
        codewords = codewords.astype(complex)
    if kind == "complex only at the end":
        codewords[(-1,) * 15] += 0.5j
    code = qj.DenseCode(jnp.asarray(codewords, np.complex64) if kind == "single" else codewords)
    for channel in (qj.Deletion(), qj.Insertion())[: 1 + (kind == "complex")]:
        np.testing.assert_allclose(qj.gram(code, channel), qj.gram(code, channel, method="definition"), atol=1e-14)


def test_two_deletions_in_blocks_equal_the_definition(rng):
    code, channel = qj.DenseCode(random_codewords(rng, 8, 2, 3)), qj.Deletion(2)
    np.testing.assert_allclose(qj.gram(code, channel), qj.gram(code, channel, method="definition"), atol=1e-15)


@pytest.mark.slow
@pytest.mark.parametrize("channel", [qj.Deletion(), qj.Deletion(2)], ids=repr)
def test_the_gradient_holds_no_images(x64, channel):
    shape = jax.ShapeDtypeStruct((2,) * 24, complex)
    compiled = jax.jit(jax.grad(lambda x: qj.kl_loss(qj.DenseCode(x), channel))).lower(shape).compile()
    assert compiled.memory_analysis().temp_size_in_bytes < (0.1 if channel.t == 1 else 2) * 16 * 2**24


@pytest.mark.parametrize("images", [edits.deletion_images, edits.insertion_images])
def test_index_tables_computed_in_the_program_equal_numpys(rng, x64, images):
    states, places, symbols = gaussian(rng, 1, 3**11), np.array([[0, 4], [3, 10]] * 8), rng.integers(3, size=(16, 2))
    places, symbols = (places, symbols) if images is edits.deletion_images else (places[:2], symbols[:2])
    found = jax.jit(lambda x: images(x, places, symbols, 11, 3))(states)
    np.testing.assert_array_equal(found, images(states, places, symbols, 11, 3))
