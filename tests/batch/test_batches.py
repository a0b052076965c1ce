import jax
import numpy as np
import pytest

import qidjax as qj
from qidjax._batch import dense
from qidjax._batch import words as word_batches
from qidjax._batch.job import Job
from tests import reference
from tests.helpers import (
    disguised,
    gaussian,
    random_codewords,
    random_density,
    random_ket,
    random_sets,
    relabelled_sets,
)


def assert_equals_single_verdicts(batch, makers, channel):
    assert len(batch) == len(makers)
    for row, make in enumerate(makers):
        try:
            verdict = qj.verify(make(), channel)
        except qj.InputError as error:
            assert batch.errors[row] == str(error) and not batch.correctable[row] and np.isnan(batch.violation[row])
        else:
            assert row not in batch.errors and batch.correctable[row] == verdict.correctable
            assert batch.violation[row] == pytest.approx(verdict.violation, abs=1e-13)


def padded(candidates, size):
    length = len(candidates[0][0][0])
    return np.array(
        [[[[*map(int, w)] for w in row] + [[-1] * length] * (size - len(row)) for row in sets] for sets in candidates]
    )


@pytest.mark.parametrize(
    "channel",
    [
        qj.Deletion(),
        qj.Insertion(),
        qj.Deletion(weights=[0, 0, 0.5, 0.5]),
        qj.Insertion(sigma=random_density(np.random.default_rng(0), 2)),
        qj.Deletion().then(qj.AmplitudeDamping(0.1)),
        qj.DeletionRate(0.1),
    ],
    ids=repr,
)
def test_a_dense_batch_equals_single_verdicts(rng, channel):
    stack = np.array(
        [disguised(rng, "hagiwara-nakayama-4") if k % 3 else random_codewords(rng, 4, 2, 2) for k in range(30)]
    )
    stack[4, 0, 0, 0, 0, 0], stack[7], stack[8, 1] = np.nan, 0, stack[8, 0]
    batch = qj.verify_batch(stack, channel)
    assert sorted(batch.errors) == [4, 7, 8]
    assert_equals_single_verdicts(batch, [lambda x=x: qj.DenseCode(x) for x in stack], channel)


def test_a_violation_at_the_tolerance_gets_the_single_verdict(rng):
    stack = np.array([random_codewords(rng, 3, 2, 3, real=True) for _ in range(12)])
    for row, codewords in enumerate(stack):
        edge = qj.verify(qj.DenseCode(codewords), qj.Deletion()).violation
        assert qj.verify_batch(stack, qj.Deletion(), tol=edge).correctable[row]
        assert not qj.verify_batch(stack, qj.Deletion(), tol=np.nextafter(edge, 0)).correctable[row]


def test_more_than_16385_codes_against_numpy(rng):
    states = np.linalg.qr(gaussian(rng, 17_000, 16, 2))[0].swapaxes(1, 2)
    states[[0, 16_384, 16_999]] = disguised(rng, "hagiwara-nakayama-4").reshape(2, 16)
    images = np.einsum("ayx,bix->baiy", reference.deletions(4, 2), states, optimize=True)
    gram = np.einsum("naiy,nbjy->nabij", images.conj(), images, optimize=True)
    expected = abs(gram - np.einsum("nabii,jk->nabjk", gram, np.eye(2)) / 2).max(axis=(1, 2, 3, 4))
    batch = qj.verify_batch(states.reshape(-1, 2, 2, 2, 2, 2), qj.Deletion())
    np.testing.assert_allclose(batch.violation, expected, atol=1e-13)
    assert np.flatnonzero(batch.correctable).tolist() == [0, 16_384, 16_999]
    # The same in one vmapped call, which is what jaxlib 0.10.2 gets wrong.
    kernel, _ = dense.full_kernel(Job(qj.Deletion(), 0, 1).key, dense.Shape(2, 4, 2))
    with jax.enable_x64(True):
        whole, _ = jax.jit(kernel.function)(states)
    np.testing.assert_allclose(whole[:, 0], expected, atol=1e-13)


def test_ragged_batches_compile_once_within_the_budget(rng, monkeypatch):
    monkeypatch.delenv("QIDJAX_ROUTE", raising=False)
    monkeypatch.setattr(word_batches, "_COMPARISONS_IN_A_COMPILE", 0)
    words, sizes = rng.integers(2, size=(500, 2, 1, 7), dtype=np.int8), []
    kernel = word_batches.word_kernel(Job(qj.Deletion(), 0, 1).key, (2, 1, 7), 2).on_devices
    monkeypatch.setattr(kernel, "passes", [lambda tile: sizes.append(len(tile)) or tile, *kernel.passes])
    with jax.default_device(jax.devices()[0]):
        for count in (500, 7, 0, 333):
            assert len(qj.verify_word_batch(words[:count], qj.Deletion(), memory_budget=2**17)) == count
    assert len(sizes) == 1 and sizes[0] * kernel.item_bytes <= 2**17


@pytest.mark.parametrize(
    ("dimension", "length", "levels", "t"), [(5, 4, 3, 1), (2, 6, 2, 2), (2, 11, 2, 1), (2, 15, 2, 1)]
)
def test_every_size_of_dense_code_equals_single_verdicts(rng, dimension, length, levels, t):
    stack = np.array([random_codewords(rng, length, dimension, levels, real=t == 2) for _ in range(5)])
    batch = qj.verify_batch(stack, qj.Deletion(t))
    assert_equals_single_verdicts(batch, [lambda one=one: qj.DenseCode(one) for one in stack], qj.Deletion(t))


def test_large_word_sets_equal_single_verdicts(rng):
    words = padded([random_sets(rng, 7, 2, 2, 20) for _ in range(70)], 20)
    words[3, 0, 1], words[4, 1] = words[3, 0, 0], -1
    batch = qj.verify_word_batch(words, qj.Deletion(), 2)
    makers = [lambda one=one: qj.WordCode([[w for w in row if w[0] >= 0] for row in one.tolist()], 2) for one in words]
    assert_equals_single_verdicts(batch, makers, qj.Deletion())
    assert sorted(batch.errors) == [3, 4]


@pytest.mark.slow
def test_decoders_are_built_in_chunks_within_the_budget(rng, x64):
    stack = np.array([disguised(rng, "hagiwara-nakayama-4") for _ in range(6)])
    decoders = qj.recovery_batch(stack, qj.Deletion(), memory_budget=2**17)
    np.testing.assert_allclose(
        decoders.basis[5, :2], qj.recovery(qj.DenseCode(stack[5]), qj.Deletion()).basis, atol=1e-12
    )
    many = jax.ShapeDtypeStruct((20_000, *stack.shape[1:]), complex)
    program = jax.jit(lambda codes: qj.recovery_batch(codes, qj.Deletion(), memory_budget=2**22).basis)
    assert program.lower(many).compile().memory_analysis().temp_size_in_bytes < 2**22 + many.size * 16 * 4


def test_mixed_shapes_and_representations(rng):
    codes = [qj.load(name) for name in ("gnu:15,15", "five-qubit", "shibayama-6")] + [
        qj.load("leung-4").to_mps(),
        "nonsense",
    ]
    codes += [qj.WordCode(random_sets(rng, 4, 2, 2, 2), 2) for _ in range(130)]
    codes += [qj.DenseCode(disguised(rng, "hagiwara-nakayama-4") * (1 + (k == 3))) for k in range(130)]
    codes = [codes[k] for k in rng.permutation(len(codes))]
    batch = qj.verify_batch(iter(codes), qj.Deletion())
    assert len(batch.errors) == 2 and batch.correctable.sum() >= 131
    assert_equals_single_verdicts(batch, [lambda code=code: code for code in codes], qj.Deletion())


@pytest.mark.slow
def test_no_result_keeps_or_changes_the_callers_array():
    stack = np.array([qj.load("hagiwara-nakayama-4").to_dense().codewords] * 2)
    before = stack.copy()
    results = [qj.verify_batch(stack, qj.Deletion()), qj.verify_batch(list(stack), qj.Deletion(), screen=True)]
    held = [column for result in results for column in result._columns().values()]
    held += jax.tree.leaves(qj.recovery_batch(stack, qj.Deletion()))
    assert stack.flags.writeable and np.array_equal(stack, before)
    assert not any(np.shares_memory(np.asarray(array), stack) for array in held)


def test_a_generator_that_reuses_its_buffer():
    def candidates():
        buffer = np.empty((2,) * 5)
        for name in ("hagiwara-nakayama-4", "leung-4"):
            buffer[:] = qj.load(name).to_dense().codewords
            yield buffer

    assert qj.verify_batch(candidates(), qj.Deletion()).correctable.tolist() == [True, False]


@pytest.mark.parametrize(
    ("name", "size", "channel"),
    [
        pytest.param("shibayama-6", 3, qj.Deletion(), marks=pytest.mark.slow),
        ("hagiwara-nakayama-4", 6, qj.Deletion()),
        ("nakayama-hagiwara-8", 2, qj.Insertion()),
        pytest.param(
            "three-qutrit-erasure", 3, qj.Insertion(sigma=[0, 1, 0], weights=[0.5, 0, 0, 0.5]), marks=pytest.mark.slow
        ),
        ("leung-4", 2, qj.Insertion().then(qj.Deletion())),
        pytest.param("leung-4", 2, qj.AmplitudeDamping(0.1), marks=pytest.mark.slow),
    ],
)
def test_a_word_batch_equals_single_verdicts(rng, monkeypatch, name, size, channel):
    if name in ("shibayama-6", "three-qutrit-erasure"):
        # These go through XLA, and the others through NumPy.
        monkeypatch.setattr(word_batches, "_COMPARISONS_IN_A_COMPILE", 0)
        word_batches.word_kernel.cache_clear()
    code = qj.load(name)
    candidates = [relabelled_sets(rng, name) for _ in range(10)]
    candidates += [random_sets(rng, code.length, code.dimension, code.levels, size) for _ in range(150)]
    words = padded(candidates, size)
    words[20, 0, 0, 0], words[21, 0], words[22, 1, 1], words[23, 0, 0, 1], words[24, 0, 0, 0] = (
        256,
        -1,
        words[22, 1, 0],
        -1,
        -257,
    )
    batch = qj.verify_word_batch(words, channel, code.levels)
    assert sorted(batch.errors) == [20, 21, 22, 23, 24]
    assert_equals_single_verdicts(
        batch,
        [
            lambda one=one: qj.WordCode([[w for w in row if set(w) != {-1}] for row in one.tolist()], code.levels)
            for one in words
        ],
        channel,
    )
    assert batch.correctable[:10].all() == qj.verify(code, channel).correctable


@pytest.mark.parametrize("length", [9, 40, 70])
def test_word_batches_of_long_words(rng, length):
    tails = [[w + "1" * (length - 8) for w in row] for row in relabelled_sets(rng, "nakayama-hagiwara-8")]
    near = [[tails[0][0], tails[0][1][:-1] + "0"], tails[1]]
    batch = qj.verify_word_batch(padded([tails, near], 2).astype(np.uint8), qj.Deletion())
    assert batch.correctable.tolist() == [True, False]


@pytest.mark.slow
def test_decoders_of_different_rank_under_one_jit(rng, x64):
    stack = np.array([disguised(rng, name) for name in ("nakayama-hagiwara-8", "gnu:2,2,0,8")])
    states, channel = np.array([random_ket(rng, 2) for _ in stack]), qj.Deletion()
    damaged = np.einsum("ayx,bi,bix->bay", channel.kraus_operators(8, 2), states, stack.reshape(2, 2, -1))
    expected = np.einsum("bi,bj->bij", states, states.conj())
    decoders = qj.recovery_batch(stack, channel)
    ranks = [qj.recovery(qj.DenseCode(one), channel).rank for one in stack]
    assert decoders.rank.tolist() == ranks and ranks[0] != ranks[1]
    np.testing.assert_allclose(decoders.decode(damaged).sum(axis=1), expected, atol=1e-11)
    together = jax.jit(lambda codes, kets: qj.recovery_batch(codes, channel).decode(kets))
    np.testing.assert_allclose(together(stack, damaged).sum(axis=1), expected, atol=1e-11)


def test_a_batch_of_decoders_refuses_a_failing_code():
    with pytest.raises(qj.NotCorrectableError, match="code 1 of the batch"):
        qj.recovery_batch([qj.load("hagiwara-nakayama-4"), qj.load("leung-4")], qj.Deletion())


@pytest.mark.parametrize(
    ("run", "cause"),
    [
        (lambda: qj.verify_batch(np.ones((3, 2)), qj.Deletion()), "shape"),
        (lambda: qj.verify_batch(qj.load("leung-4"), qj.Deletion()), "iterable"),
        (lambda: qj.verify_word_batch(np.ones((1, 2, 2, 2)), qj.Deletion()), "integers"),
        (lambda: qj.verify_word_batch([[[[0]], [[0], [1]]]], qj.Deletion()), "words of -1"),
    ],
)
def test_bad_input_names_its_cause(run, cause):
    with pytest.raises(qj.InputError, match=cause):
        run()


def test_codes_that_share_the_cores_get_their_own_verdicts(rng):
    stack = np.stack([random_codewords(rng, 14, 2, 2) for _ in range(6)])
    stack[1], stack[4] = qj.load("gnu:2,2,0,14").to_dense().codewords, stack[4] * 2
    for codes in (stack, list(stack)):
        result = qj.verify_batch(codes, qj.Deletion())
        assert list(result.errors) == [4] and result.correctable.nonzero()[0].tolist() == [1]
        for row in (0, 2, 3, 5):
            assert result.violation[row] == pytest.approx(
                qj.verify(qj.DenseCode(stack[row]), qj.Deletion()).violation, abs=1e-14
            )
