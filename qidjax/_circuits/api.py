"""`encoder` and `decoder`: choose the cheapest circuit, write it out, and check what was written."""

from dataclasses import dataclass, field

from .._channels.channel import Channel, as_channel
from .._codes.code import Code, form_of
from .._codes.representation import DEFAULT_TOLERANCE
from .._correction.gram import errors_on
from .._correction.overlaps import require_orthonormal
from .._correction.verdict import NotCorrectableError, as_tolerance, require_concrete, verify
from .._errors import InputError, TooLargeError, plural
from . import qasm
from .check import distance
from .dicke import dicke_circuit
from .frames import with_least_bonds
from .gates import Block, count_cnots, inverse, qubits_for
from .images import codewords_of, images_of
from .staircase import staircase
from .target import Target, decoding_target, encoding_target
from .words import words_circuit

# About a minute to build and check, and some megabytes of text.
MOST_CNOTS = 150_000
MOST_INFIDELITY = 1e-9


@dataclass(frozen=True)
class Circuit:
    """A checked circuit of one-qubit gates and CNOTs.

    `qasm` is its OpenQASM 2 text, `qubits` its width, and `cnots` its number of CNOTs. `method` is "dicke", "words"
    or "staircase". `infidelity` comes from simulating that text: no logical state, under no error, fares worse.

    Example:
        >>> circuit = qj.circuits.encoder(qj.load("ruskai-9"))
        >>> circuit.method, circuit.qubits, circuit.infidelity < 1e-9
        ('dicke', 9, True)
    """

    qasm: str = field(repr=False)
    qubits: int
    cnots: int
    method: str
    infidelity: float


def encoder(code: Code, *, tol: float = DEFAULT_TOLERANCE) -> Circuit:
    r"""A circuit that takes $|i\rangle|0 \ldots 0\rangle$ to codeword $i$, up to one global phase.

    A qudit is ceil(log2 l) qubits, and position p is the p-th such group. The logical state enters on the first
    ceil(log2 K) qubits. Both are binary numbers with the most significant bit first. There are no ancillas.

    Args:
        code: with orthonormal codewords. One that needs more than 150,000 CNOTs raises TooLargeError.
        tol: how far the overlaps of the codewords may be from orthonormal.

    Example:
        >>> circuit = qj.circuits.encoder(qj.WordCode([["000"], ["111"]]))
        >>> circuit.qasm.splitlines()[-3:]
        ['qreg q[3];', 'cx q[0],q[1];', 'cx q[1],q[2];']
    """
    form = form_of(code)
    require_concrete("encoder", form)
    require_orthonormal(form, as_tolerance(tol))
    target = encoding_target(codewords_of(form))
    comments = [
        f"Encoder of {_described(code)}",
        f"The logical state enters on {_first_qubits(qubits_for(code.dimension))}. The other qubits start in 0.",
    ]
    return _checked_circuit(target, comments, decodes=False)


def decoder(code: Code, channel: Channel, *, tol: float = DEFAULT_TOLERANCE) -> Circuit:
    r"""A circuit that takes $A_a|i\rangle$ to $|i\rangle|g_a\rangle$ for every error $A_a$, without being told $a$.

    The received qudits come first, and any further qubits start in 0. The logical state leaves on the first
    ceil(log2 K) qubits, most significant bit first. The other qubits hold $|g_a\rangle$, and can be discarded.

    Args:
        code: it must correct the channel, or NotCorrectableError is raised.
        channel: with one output length. A decoder that needs more than 150,000 CNOTs raises TooLargeError.
        tol: the largest violation that passes, where the verdict is not exact.

    Example:
        >>> qj.circuits.decoder(qj.load("ruskai-9"), qj.Deletion(2)).qubits
        7
    """
    form = form_of(code)
    require_concrete("decoder", form, as_channel(channel))
    operators, *others = errors_on(form, channel)
    if others:
        raise InputError("the output length varies; count the qudits that arrive, and take the decoder for Deletion(t)")
    verdict = verify(code, channel, tol=tol)
    if not verdict:
        raise NotCorrectableError(verdict)
    if operators.out_length == 0:
        raise InputError("the channel leaves no qudit, so there is nothing for a circuit to act on")
    target = decoding_target(images_of(form, operators), form.dimension)
    received = operators.out_length * target.qubits_a_qudit
    comments = [
        f"Decoder of {_described(code)}",
        f"Channel: {channel!r}",
        f"The received qudits enter on {_first_qubits(received)}. Any other qubits start in 0.",
        f"The logical state leaves on {_first_qubits(qubits_for(code.dimension))}.",
    ]
    return _checked_circuit(target, comments, decodes=True)


def _checked_circuit(target: Target, comments: list[str], decodes: bool) -> Circuit:
    if target.miss**2 > MOST_INFIDELITY / 2:
        raise InputError(
            f"the code is only nearly exact, and would leave an infidelity of up to {target.miss**2:.1e} where a "
            f"circuit must reach {MOST_INFIDELITY:g}; polish it with qidjax search --start FILE"
        )
    method, block = _cheapest(target._replace(sites=with_least_bonds(target.sites)))
    statements = qasm.statements_of((block.inverse() if decodes else block).build())

    exported = qasm.gates_of(statements)
    infidelity = (distance(inverse(exported) if decodes else exported, target) + target.miss) ** 2
    if not infidelity <= MOST_INFIDELITY:
        raise RuntimeError(f"the {method} circuit failed its check, with an infidelity of up to {infidelity:.1e}")

    cnots = count_cnots(exported)
    comments = [
        *comments,
        f"A qudit is {plural(target.qubits_a_qudit, 'qubit')}. Numbers have their most significant bit first.",
        f"Method: {method}, {plural(cnots, 'CNOT')}. qidjax simulated all gates: infidelity below {MOST_INFIDELITY:g}.",
    ]
    return Circuit(
        qasm=qasm.program(comments, target.qubits, statements),
        qubits=target.qubits,
        cnots=cnots,
        method=method,
        infidelity=infidelity,
    )


def _cheapest(target: Target) -> tuple[str, Block]:
    """Count each method's CNOTs without building a gate. A method gives up once it is past the best so far."""
    blocks = {}
    budget = MOST_CNOTS
    for name, method in (("dicke", dicke_circuit), ("words", words_circuit), ("staircase", staircase)):
        if (block := method(target, budget)) is not None:
            blocks[name] = block
            budget = min(budget, block.cnots)
    name = min(blocks, key=lambda name: blocks[name].cnots)
    if blocks[name].cnots > MOST_CNOTS:
        raise TooLargeError(
            f"the circuit would have about {blocks[name].cnots:,} CNOTs, above the limit of {MOST_CNOTS:,}; "
            "use a shorter code, fewer logical states or fewer errors"
        )
    return name, blocks[name]


def _described(code: Code) -> str:
    sizes = f"n = {code.length}, K = {code.dimension}, l = {code.levels}"
    return f"a code with {sizes}" if code.name is None else f"{code.name} ({sizes})"


def _first_qubits(count: int) -> str:
    return "the first qubit" if count == 1 else f"the first {count} qubits"
