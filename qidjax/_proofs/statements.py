"""What a proof says, in words."""

from typing import Any

from .._errors import plural


def statement(proof: dict[str, Any]) -> str:
    kind = "symmetric code" if proof["symmetric"] else "code"
    code = f"{kind} of {plural(proof['length'], 'qudit')} of {proof['levels']} levels"
    errors, dimension = proof.get("channel") or plural(proof["deletions"], "deletion"), proof["dimension"]
    if proof["method"] in ("exact", "kantorovich"):
        near = f", within {proof['radius']:.2g} of the stored codewords" if "radius" in proof else ""
        return f"a {code} with K = {dimension} corrects {errors} exactly{near}"
    if proof["method"] == "singleton" and not proof["symmetric"] and dimension > 10**12:
        dimension = f"{proof['levels']}^{proof['length'] - 2 * proof['deletions']}"
    return f"no {code} with K > {dimension} corrects {errors}"
