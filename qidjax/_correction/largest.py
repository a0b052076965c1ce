"""The most errors of one kind that a code corrects."""

from .._channels.channel import Channel
from .._channels.names import COUNTED
from .._codes.code import Code, form_of
from .._codes.representation import DEFAULT_TOLERANCE, Representation
from .._errors import TooLargeError, one_of, warn_user
from .._routes.route import Product
from .._routes.table import best_offer, fits
from .gram import all_errors_on
from .verdict import METHODS, Verdict, verify


def max_correctable(
    code: Code, kind: str = "deletion", *, tol: float = DEFAULT_TOLERANCE, method: str = "auto", seed: int = 0
) -> int:
    """The largest t, up to n, for which the code corrects t errors of one kind.

    A code that corrects t errors also corrects any smaller number. But it may correct a long burst and no short one.
    If no verdict can be reached for some t, TooLargeError says how far it got.

    Args:
        code: with orthonormal codewords.
        kind: "deletion", "insertion", "burst-deletion", "burst-insertion", "erasure" or "substitution".
        tol: the largest violation that passes, where the verdict is not exact.
        method: as for `verify`, but "auto" takes probes wherever they are cheaper and no exact route serves.
        seed: for the probes.

    Example:
        >>> qj.max_correctable(qj.load("ruskai-9"))
        2
    """
    form = form_of(code)
    channel_of = COUNTED[one_of(kind, "kind", tuple(COUNTED))]
    method = one_of(method, "method", METHODS)

    def corrects(t: int, so_far: str) -> bool:
        try:
            verdict = _verdict(code, channel_of(t), tol, method, seed)
        except TooLargeError as error:
            raise TooLargeError(f"{so_far}; for {kind}:{t}, {error}") from None
        if verdict.undecided:
            message = f"{so_far}; for {kind}:{t}, the verdict is undecided. {verdict.note}"
            if verdict.method == "probe":
                raise TooLargeError(message)
            warn_user(message)
        return verdict.correctable

    if form.dimension == 1:
        return form.length if corrects(1, "the code has one logical state") else 0
    if kind.startswith("burst"):
        # Two bursts of half the length would cover the code, and the two remainders would each hold a copy of it.
        for t in range((form.length - 1) // 2, 0, -1):
            if corrects(t, f"the code corrects no burst longer than {t}"):
                return t
        return 0
    for t in range(1, form.length + 1):
        if not corrects(t, f"the code corrects {kind}:{t - 1}"):
            return t - 1
    return form.length


def _verdict(code: Code, channel: Channel, tol: float, method: str, seed: int) -> Verdict:
    form = form_of(code)
    if method == "auto" and _probes_are_cheaper(form, channel):
        verdict = verify(code, channel, tol=tol, method="probe", seed=seed)
        if not verdict.undecided:
            return verdict
    return verify(code, channel, tol=tol, method=method, seed=seed)


def _probes_are_cheaper(form: Representation, channel: Channel) -> bool:
    """False too where the Gram tensor does not fit, since `verify` then turns to probes by itself."""
    (operators,) = all_errors_on(form, channel)
    if form.is_symmetric or form.words or not fits(Product.GRAM, form, operators):
        return False
    gram = best_offer(Product.GRAM, form, operators)
    probe = best_offer(Product.PROBE, form, operators)
    if gram is None or probe is None or probe.obstacle is not None:
        return False
    return probe.cost.multiplications < gram.cost.multiplications
