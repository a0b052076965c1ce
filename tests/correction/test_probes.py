"""Verdicts from probes: a no is certain, and a yes is wrong only with the chance that it states."""

import numpy as np
import pytest

import qidjax as qj
from qidjax._channels.channel import operators_of
from qidjax._codes.code import form_of
from qidjax._correction import probe_odds, probing
from qidjax._kernels import fields
from qidjax._kernels.edits import deletion_table
from qidjax._routes import jobs
from qidjax._routes.probes.network import Probe
from qidjax._routes.route import Product
from tests import reference
from tests.helpers import cli, disguised, gaussian, random_codewords
from tests.surface import surface_generators, surface_mps


def forms(name):
    code = qj.load(name)
    return [code, code.to_dense(), code.to_mps()]


def tagged_surface(distance, period):
    return qj.catalog.matsumoto_hagiwara(surface_mps(distance), period - 1)


def assert_witness_is_in_the_gram_tensor(code, channel, verdict):
    (operators,) = operators_of(channel, code.length, code.levels)
    gram = operators.unweighted(jobs.gram_tensor(form_of(code.to_dense()), operators))
    block, (i, j) = gram[verdict.witness.errors], verdict.witness.states
    expected = (block[i, j], 0) if verdict.witness.condition == "distance" else (block[i, i], block[j, j])
    assert verdict.witness.values == pytest.approx(expected, abs=1e-13)
    assert operators.support()[list(verdict.witness.errors)].all()
    assert verdict.lower_bound and verdict.error_probability == 0 and not verdict.undecided


@pytest.mark.parametrize("name", ["hagiwara-nakayama-4", "leung-4", "five-qubit", "three-qutrit-pi"])
@pytest.mark.parametrize(
    "channel",
    [
        qj.Deletion(),
        qj.Deletion(2),
        qj.Insertion(),
        qj.Deletion().then(qj.Insertion()),
        qj.Erasure(2),
        qj.Substitution(1),
        qj.AmplitudeDamping(0.1),
    ],
    ids=repr,
)
def test_probes_agree_with_the_gram_tensor(name, channel):
    expected = qj.verify(qj.load(name).to_dense(), channel, method="gram")
    assert (expected.method, expected.error_probability, expected.lower_bound) == ("gram", 0, False)
    for code in forms(name):
        verdict = qj.verify(code, channel, method="probe")
        assert verdict.method == "probe" and verdict.correctable == expected.correctable
        if verdict:
            assert 0 < verdict.error_probability <= 1e-9 and verdict.violation <= 1e-10
        else:
            assert 1e-10 < verdict.violation <= expected.violation + 1e-13
            assert_witness_is_in_the_gram_tensor(code, channel, verdict)


def test_only_errors_that_can_occur_count():
    assert qj.verify(qj.load("leung-4"), qj.Deletion(weights=[1, 0, 0, 0]), method="probe")
    for code in (qj.WordCode([["11"], ["22"]]), qj.WordCode([["11"], ["22"]]).to_dense()):
        assert qj.verify(code, qj.Insertion(sigma=[1, 0, 0]), method="probe")
        channel = qj.Insertion(sigma=[0.6, 0.8j, 0])
        assert_witness_is_in_the_gram_tensor(code, channel, qj.verify(code, channel, method="probe"))


@pytest.mark.parametrize("seeds", [3, pytest.param(60, marks=pytest.mark.slow)])
@pytest.mark.parametrize("as_mps", [False, True])
@pytest.mark.parametrize(("name", "t"), [("hagiwara-nakayama-4", 1), ("aab-q-2-1-2-minus", 2)])
def test_a_miss_of_three_tolerances_in_one_amplitude_never_passes(name, t, as_mps, seeds):
    codewords, answers = qj.load(name).to_dense().codewords, []
    for seed in range(seeds):
        rng = np.random.default_rng(seed)
        tol = 10.0 ** rng.integers(-10, -6)
        nudge = np.zeros(codewords.size)
        nudge[rng.integers(codewords.size)] = 1e-6

        def moved(scale, nudge=nudge):
            return qj.DenseCode(codewords + scale * nudge.reshape(codewords.shape)).orthonormalized()

        code = moved(3 * tol / qj.verify(moved(1), qj.Deletion(t)).violation)
        assert qj.verify(code, qj.Deletion(t), tol=tol).violation == pytest.approx(3 * tol, rel=0.01)
        answers.append(qj.verify(code.to_mps() if as_mps else code, qj.Deletion(t), tol=tol, method="probe", seed=seed))
    assert not any(answers)
    assert sum(verdict.witness is not None for verdict in answers) >= 0.9 * seeds


def test_the_stated_chance_holds_where_it_can_be_counted(monkeypatch, rng):
    """The worst case is one entry: its probe is the violation times a product of Gaussians."""
    monkeypatch.setattr(probe_odds, "ERROR_PROBABILITY", 0.2)
    wrong = 0
    for residuals in abs(gaussian(rng, 400, 12, 2) / 2**0.5).prod(axis=2):
        seen = probe_odds.GaussianProbes(degree=2)
        wrong += any(seen.add(residual) or seen.level() < 1 for residual in residuals)
    assert 0 < wrong <= 0.2 * 400


def test_without_room_for_rounding_the_answer_is_undecided(rng):
    code = qj.DenseCode(disguised(rng, "aab-q-2-1-2-minus"))
    verdict = qj.verify(code, qj.Deletion(2), tol=1e-14, method="probe")
    assert verdict.undecided and not verdict and verdict.witness is None and str(verdict).startswith("undecided")
    assert 1e-14 < verdict.violation < 1e-10
    assert 'method="gram"' in verdict.note and not qj.verify(code, qj.Deletion(2), tol=1e-14).undecided
    advised = float(verdict.note.split("--tol ")[1].split()[0])
    assert qj.verify(code, qj.Deletion(2), tol=advised, method="probe")
    with pytest.raises(qj.TooLargeError, match="undecided"):
        qj.max_correctable(code, tol=1e-14, method="probe")


@pytest.mark.skipif(np.finfo(np.longdouble).eps > 1e-18, reason="needs extended precision")
@pytest.mark.parametrize("as_mps", [False, True])
@pytest.mark.parametrize("t", [1, 3])
def test_rounding_stays_within_its_allowance(rng, as_mps, t):
    code = qj.DenseCode(random_codewords(rng, 9, 2, 2))
    code = code.to_mps() if as_mps else code
    states = code.sites[0].astype(np.clongdouble) if as_mps else code.codewords.astype(np.clongdouble)
    for site in code.sites[1:] if as_mps else ():
        states = states @ site.reshape(len(site), -1).astype(np.clongdouble)
        states = states.reshape(2, -1, site.shape[2])
    (operators,) = operators_of(qj.Deletion(t), 9, 2)
    sites, symbols = operators.stages[0].tables()
    images = states.reshape(2, -1)[:, deletion_table(sites, symbols, 9, 2)].swapaxes(0, 1)
    network = jobs.run(Product.PROBE, form_of(code), operators)
    for _ in range(5):
        probe = Probe(fields.Floats(), *(network.vectors(lambda s: gaussian(rng, *s) / 2**0.5) for _ in range(2)))
        factors = (u.astype(np.clongdouble)[np.arange(t), sites, symbols].prod(axis=1) for (u,) in probe[1:])
        bra, ket = (np.tensordot(factor, images, 1) for factor in factors)
        error = abs(network.overlaps([probe])[0] - bra.conj() @ ket.T).max()
        assert 0 < error < probing.ROUNDING * probing.mean_squared_norm(network) / 2


def test_the_primes_are_as_many_as_the_bound_takes(rng):
    is_prime = np.ones(fields.MOST_PRIME, bool)
    for divisor in range(2, 2897):
        is_prime[divisor**2 :: divisor] = False
    assert is_prime[fields.LEAST_PRIME + 1 :: 4].sum() == probe_odds.PRIME_COUNT
    for field in (probe_odds.random_field(rng) for _ in range(20)):
        assert is_prime[int(field.prime)] and (int(field.root) ** 2 + 1) % int(field.prime) == 0


@pytest.mark.parametrize("terms", [256, 257, 3000])
def test_products_of_residues_are_exact(rng, terms):
    field = fields.Residues(np.array(8388593.0), np.array(0.0))
    first, second = rng.integers(4194290, 4194297, (2, 3, terms))
    exact = first.astype(object) @ second.astype(object).T
    found = field.matmul(first * 1.0, second.T * 1.0).astype(np.int64)
    assert not ((exact - found) % 8388593).any() and abs(found).max() <= 2**22


def test_whole_amplitudes_are_decided_modulo_primes():
    # Codewords of 2 and 6 words have different units, and the phase gate makes them complex.
    words = qj.load("hagiwara-nakayama-4").to_words().codewords
    code = qj.WordCode(
        [{word: 1j ** word.count("1") * (1j if i else 1) for word in row} for i, row in enumerate(words)]
    )
    for form in (code, code.to_dense()):
        verdict = qj.verify(form, qj.Deletion(), tol=0, method="probe")
        assert verdict and verdict.exact and verdict.violation == 0 and "modulo primes" in str(verdict)


def test_amplitudes_that_round_to_a_code_are_not_called_one_exactly():
    code = qj.SymmetricCode([{0: 10**17 + 1, 4: 10**17}, {2: 1}], length=4)
    for form in (code, code.to_words()):
        assert not qj.verify(form, qj.Deletion(), method="gram")
        assert not qj.verify(form, qj.Deletion(), method="probe").exact


@pytest.mark.parametrize("shared", ["0011", "0001"])
@pytest.mark.parametrize("phase", [1, 0.6 + 0.8j])
def test_no_tolerance_lets_failing_sets_pass(shared, phase):
    prefixes = [f"{number:09b}" for number in range(512)]
    sets = [[start + word for start in prefixes for word in row] for row in qj.load("hagiwara-nakayama-4").codewords]
    sets[0].append(prefixes[0] + shared)
    code = qj.WordCode([dict.fromkeys(row, phase) for row in sets])
    verdict = qj.verify(code, qj.Deletion(), tol=0.05, method="probe")
    # With a phase and no shared word, the amplitudes are no whole numbers, and the tolerance decides.
    assert verdict.witness or (phase != 1 and shared == "0001" and not verdict.exact)


def test_a_complex_bra_is_conjugated_modulo_primes():
    """The probes' residues of <0|A†B|1> cancel only if i goes to -i."""
    code = qj.loads("\n".join(generator.replace("X", "Y") for generator in surface_generators(3)))
    for form in (code.to_dense(), code):
        assert qj.verify(form, qj.Erasure(2), method="probe").exact
        assert not qj.verify(form, qj.Erasure(3), method="probe")


def test_amplitudes_that_only_look_whole_are_not_taken_as_exact():
    rows = np.array([[0.1, 0.2, 0.4j], [0.1, 0.1 * 3, 0], [1e-300, 1, 0], [0, 0, 0]])
    assert fields.whole_multiples(rows)[2].tolist() == [True, False, False, True]


@pytest.mark.parametrize("distance", [3, 5, pytest.param(7, marks=pytest.mark.slow)])
def test_tagged_surface_codes(distance):
    def verdict(period, t):
        return qj.verify(tagged_surface(distance, period), qj.Deletion(t), method="probe")

    assert verdict(distance, distance - 1).exact
    assert verdict(distance - 1, distance - 1).witness and verdict(distance + 1, distance).witness


def test_mixed_edits_on_a_long_code():
    code = tagged_surface(5, 5)
    assert qj.verify(code, qj.Deletion(2).then(qj.Insertion(2))).exact
    assert qj.verify(code, qj.Insertion(2).then(qj.Deletion(3))).witness


def test_a_stabiliser_code_that_is_held_as_words_is_probed_at_its_least_bond():
    code = qj.catalog.matsumoto_hagiwara(qj.loads("\n".join(surface_generators(5))), 4)
    assert isinstance(code, qj.WordCode) and form_of(code).bond_bound == 16
    assert qj.verify(code, qj.Deletion(4), method="probe").exact


@pytest.mark.slow
def test_the_distance_seven_surface_code():
    code = surface_mps(7)
    assert (qj.max_correctable(code, "erasure"), qj.max_correctable(code, "substitution")) == (6, 3)


@pytest.mark.slow
def test_the_distance_nine_surface_code_from_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "surface9.txt").write_text("\n".join(surface_generators(9)))
    tagged = cli("verify", "matsumoto-hagiwara:surface9.txt,8", "--channel", "deletion:8")
    assert tagged.status == 0 and "deletion:8: correctable" in tagged.out
    (untagged,) = cli("verify", "surface9.txt", "--channel", "deletion:8", "--json").json["results"]
    assert untagged["witness"] and untagged["lower_bound"] and not untagged["correctable"]


def test_auto_takes_probes_only_where_the_gram_tensor_is_refused():
    code = qj.load("gnu:3,3,0,40").to_mps()
    assert qj.verify(code, qj.Deletion()).method == "gram"
    verdict = qj.verify(code, qj.Deletion(2))
    assert verdict and verdict.method == "probe" and not verdict.exact
    assert qj.max_correctable(code) == 2


def test_a_long_symmetric_code_keeps_its_own_route():
    verdict = qj.verify(qj.load("gnu:15,15"), qj.Deletion(15), method="probe")
    assert not verdict and verdict.method == "gram" and verdict.exact


def test_the_seed_alone_fixes_the_answer(rng, monkeypatch):
    code = qj.DenseCode(disguised(rng, "ruskai-9"))
    first, again, other = (qj.verify(code, qj.Deletion(2), method="probe", seed=seed) for seed in (5, 5, 6))
    assert first == again != other
    monkeypatch.setattr("qidjax._routes.probes.network.Network.at_once", 3)
    assert qj.verify(code, qj.Deletion(2), method="probe", seed=5) == first


def test_probes_check_the_codewords_and_their_arguments(rng):
    codewords = random_codewords(rng, 4, 2, 2)
    assert reference.violation(codewords[:1], reference.deletions(4, 2)) < 1e-15
    assert qj.verify(qj.DenseCode(codewords[:1]), qj.Deletion(), method="probe")
    with pytest.raises(qj.InputError, match="not normalised"):
        qj.verify(qj.DenseCode(2 * codewords), qj.Deletion(), method="probe")
    with pytest.raises(qj.InputError, match="auto, gram, probe"):
        qj.verify(qj.DenseCode(codewords), qj.Deletion(), method="fast")
    with pytest.raises(qj.InputError, match="seed"):
        qj.verify(qj.DenseCode(codewords), qj.Deletion(), seed=-1)


def test_values_that_print_alike_show_their_difference():
    code = qj.SymmetricCode([{0: 10**13 + 1, 4: 10**13}, {2: 1}], length=4)
    assert "they differ by 5e-14" in str(qj.verify(code, qj.Deletion()))
