"""The Gram tensor of a code under a channel."""

from jaxtyping import Inexact

from .._channels.channel import Channel, as_channel, direct_sum, operators_of
from .._channels.operators import Operators
from .._codes.code import Code, form_of
from .._codes.representation import Representation
from .._errors import InputError, one_of
from .._kernels.arrays import Array, multiply
from .._routes.jobs import gram_by_definition, gram_tensor
from .._runtime.memory import require_memory


def gram(code: Code, channel: Channel, *, method: str = "fast", merged: bool = False) -> Inexact[Array, "A A K K"]:
    r"""The Gram tensor $G_{abij} = \langle i|A_a^\dagger A_b|j\rangle$, weighted, of shape (A, A, K, K).

    Args:
        code: in any representation.
        channel: its operators are numbered `a = symbol * positions + position`.
        method: "fast", or "definition" for the slow check, which applies each operator and takes every pair in turn.
        merged: let a `SymmetricCode` join the operators that act alike on it.

    Example:
        >>> qj.gram(qj.load("shibayama-6"), qj.Deletion()).shape
        (18, 18, 3, 3)
    """
    form = form_of(code)
    method = one_of(method, "method", ("fast", "definition"))
    groups = errors_on(form, channel) if merged else all_errors_on(form, channel)
    if len(groups) > 1:
        size = 32 * (sum(operators.count for operators in groups) * form.dimension) ** 2
        require_memory(size, "the Gram tensor for all output lengths at once", "take one Deletion(t) at a time")
    bare_gram = gram_tensor if method == "fast" else gram_by_definition
    blocks = []
    for operators in groups:
        bare = bare_gram(form, operators)
        blocks.append(multiply(operators.weighted(bare), operators.probability))
    return direct_sum(blocks, (0, 1))


def errors_on(form: Representation, channel: Channel) -> list[Operators]:
    """The channel's operators for each output length, merged where several act alike on the code."""
    return [form.merged(operators) for operators in all_errors_on(form, channel)]


def all_errors_on(form: Representation, channel: Channel) -> list[Operators]:
    require_known_qudits(form, channel)
    return operators_of(channel, form.length, form.levels)


def require_known_qudits(form: Representation, channel: Channel) -> None:
    if form.doubt_about_levels and as_channel(channel)._edits_qudits:
        raise InputError(
            f"the codewords are flat vectors of {form.levels} amplitudes, and what an insertion or a deletion does "
            f"depends on how many qudits those are; {form.doubt_about_levels}"
        )
