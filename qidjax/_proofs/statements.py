"""What a proof says, in words; and which verdicts count as proofs."""

from .._correction.verdict import Verdict
from .._errors import plural
from .._runtime.outwards import rounded_up
from .checker.claims import Proof

# A larger Singleton bound is written as a power.
_LARGEST_IN_FULL = 10**12


def is_proof(verdict: Verdict) -> bool:
    """Whether it is a yes that neither floating point nor chance decided."""
    return verdict.correctable and verdict.exact and not verdict.error_probability


def statement(proof: Proof) -> str:
    kind = "symmetric code" if proof["symmetric"] else "code"
    code = f"{kind} of {plural(proof['length'], 'qudit')} of {proof['levels']} levels"
    errors = proof.get("channel") or plural(proof["deletions"], "deletion")
    dimension = proof["dimension"]
    if proof["method"] in ("exact", "kantorovich"):
        exists = f"a {code} with K = {dimension} corrects {errors} exactly"
        if "radius" in proof:
            exists += f", within {rounded_up(proof['radius']):g} of the stored codewords"
        return exists
    if proof["method"] == "singleton" and not proof["symmetric"] and dimension > _LARGEST_IN_FULL:
        dimension = f"{proof['levels']}^{proof['length'] - 2 * proof['deletions']}"
    return f"no {code} with K > {dimension} corrects {errors}"
