"""Each piece of a refusal's advice, followed."""

import re

import pytest

import qidjax as qj


def refusal(job):
    with pytest.raises(qj.TooLargeError) as caught:
        job()
    return str(caught.value)


def errors_that_fit(message):
    return int(re.search(r"fewer errors fit: (\d+) error", message)[1])


@pytest.fixture
def little_memory(monkeypatch):
    monkeypatch.setenv("QIDJAX_MEMORY_GIB", "0.004")


def test_a_dense_code_is_sent_to_probes_fewer_errors_and_the_dicke_basis(little_memory):
    code = qj.load("ruskai-9").to_dense()
    message = refusal(lambda: qj.verify(code, qj.Deletion(3), method="gram"))
    assert re.match("the Gram tensor of 672 Kraus operators .* needs about .* MiB", message)
    assert 'method="probe"' in message and qj.verify(code, qj.Deletion(3), method="probe").witness
    assert "to_symmetric()" in message and qj.verify(code.to_symmetric(), qj.Deletion(3), method="gram").witness
    assert qj.verify(code, qj.Deletion(errors_that_fit(message)), method="gram")
    refusal(lambda: qj.verify(code, qj.Deletion(errors_that_fit(message) + 1), method="gram"))


def test_a_symmetric_code_is_not_told_to_be_one(little_memory):
    code = qj.load("gnu:20,20")
    message = refusal(lambda: qj.verify(code, qj.Deletion(300)))
    assert "Symmetric" not in message and "probe" not in message
    assert qj.verify(code, qj.Deletion(errors_that_fit(message))).witness


def test_words_are_not_told_to_be_words(little_memory):
    code = qj.load("shibayama-6")
    message = refusal(lambda: qj.gram(code, qj.Insertion().then(qj.Deletion(3))))
    assert "WordCode" not in message and "fewer errors" not in message
    message = refusal(lambda: qj.gram(code, qj.Deletion(3)))
    assert qj.gram(code, qj.Deletion(errors_that_fit(message))).shape == (18, 18, 3, 3)


def test_an_mps_is_told_a_bond_that_fits(little_memory):
    code = qj.load("gnu:6,6").to_mps()
    message = refusal(lambda: qj.verify(code, qj.Deletion(5)))
    assert "method" not in message
    smaller = code.to_mps(max_bond=int(re.search(r"max_bond=(\d+)", message)[1])).orthonormalized()
    assert qj.verify(smaller, qj.Deletion(5)).witness


def test_weights_that_form_no_chain_are_sent_to_the_gram_tensor():
    channel = qj.Deletion(2, weights=[0.5, 0.5, 0, 0, 0, 0])
    with pytest.raises(qj.InputError, match='a weight of 0 ties them; use method="gram"'):
        qj.verify(qj.load("leung-4"), channel, method="probe")
    assert qj.verify(qj.load("leung-4"), channel, method="gram").witness
