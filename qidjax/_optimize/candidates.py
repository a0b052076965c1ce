"""Which symmetries `ansatz="auto"` tries for an exact code.

The lists hold those in which the catalog's codes were found, and their near relatives. Complex amplitudes double the
unknowns and less than double the equations, so they can reach a K that is one higher.
"""

from .symmetries import Family
from .symmetries.spaces import Space

# Beyond these, merely setting the symmetries up takes longer than a search should.
_MOST_WORDS = 2**18
_LONGEST_ROTATED_CODE = 400
# The largest irreducible representation of these groups has six dimensions.
_MOST_ROTATED_CODEWORDS = 6
_GROUPS = ("2O", "2T", "2I", "dihedral:2", "dihedral:3", "dihedral:4", "dihedral:5", "dihedral:6")


def promising_families(space: Space, amplitudes: str) -> list[Family]:
    """If `amplitudes` is "real" or "complex", every symmetry is tried in that form alone."""
    families = _among_symmetric_codes(space) if space.ansatz.kind == "symmetric" else _among_dense_codes(space)
    if amplitudes != "both":
        families = [family._replace(is_complex=amplitudes == "complex") for family in families]
    return list(dict.fromkeys(families))


def _among_symmetric_codes(space: Space) -> list[Family]:
    ansatz = space.ansatz
    families = [
        Family(space, None, is_complex=False),
        Family(space, "digit-sum", is_complex=False),
        Family(space, None, is_complex=True),
    ]
    if ansatz.levels > 2:
        for name in ("symbol-shift", "digit-sum+symbol-shift", "symbol-negation"):
            families.append(Family(space, name, is_complex=False))
    elif ansatz.dimension <= _MOST_ROTATED_CODEWORDS and ansatz.length <= _LONGEST_ROTATED_CODE:
        for group in _GROUPS:
            families += [Family(space, group, is_complex=False), Family(space, group, is_complex=True)]
    return families


def _among_dense_codes(space: Space) -> list[Family]:
    if space.states > _MOST_WORDS:
        return []
    length = space.ansatz.length
    half = length // 2
    has_qudits = space.ansatz.levels > 2

    real: list[str | None] = ["digit-sum+cyclic+reversal", "digit-sum+cyclic+reversal+symbol-shift"]
    with_phases = [*real, "cyclic+reversal"]
    if has_qudits:
        real.append("digit-sum+cyclic+reversal+symbol-negation")
    real += ["cyclic+reversal", "digit-sum+cyclic"]
    if has_qudits:
        real.append("digit-sum+cyclic+symbol-shift")
    if half:
        halves = f"digit-sum+blocks:{half},{length - half}"
        real.append(halves)
        with_phases.append(halves)
    real += ["digit-sum+reversal", "digit-sum", None]
    if length % 2 == 0:
        with_phases.append(f"blocks:{half},{half}+reversal")

    families = [Family(space, name, is_complex=False) for name in real]
    return families + [Family(space, name, is_complex=True) for name in with_phases]
