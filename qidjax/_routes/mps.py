"""Gram tensors of a matrix product state, with the state never expanded."""

import numpy as np
from jaxtyping import Inexact

from .._channels.operators import Operators
from .._codes.mps import Chain
from .._codes.representation import Representation
from .._kernels import mps
from .._kernels.arrays import Array
from .route import Alternative, Cost, Need, Product, Route, gram_need


def _sites_need(form: Chain, multiplications: int) -> Need:
    purpose = f"contracting {form.length} sites of bond dimension {form.bond}"
    return Need(form.bytes_to_contract, purpose, form.placement(multiplications))


def _sweep_serves(form: Representation, operators: Operators) -> bool:
    return isinstance(form, Chain) and operators.plain_deletions == 1


def _sweep_cost(form: Chain, operators: Operators) -> Cost:
    multiplications = form.length**2 * mps.transfer_cost(form.bond, form.levels)
    return Cost(multiplications, (gram_need(form, operators), _sites_need(form, multiplications)))


def _gram_by_sweep(form: Chain, operators: Operators) -> Inexact[Array, "A A K K"]:
    return form.contract(mps.deletion_gram, form.length**2, dimension=form.dimension)


def _pairs_serve(form: Representation, operators: Operators) -> bool:
    # An image must keep a site, to hold the bond.
    return isinstance(form, Chain) and bool(operators.edits) and all(edit.out_length for edit in operators.edits)


def _transfers(operators: Operators) -> int:
    return operators.count**2 * max(edit.out_length for edit in operators.edits)


def _pairs_cost(form: Chain, operators: Operators) -> Cost:
    multiplications = _transfers(operators) * mps.transfer_cost(form.bond, operators.out_levels)
    image_entries = _transfers(operators) // operators.count * form.bond**2 * operators.out_levels
    images = Need(64 * image_entries, "the images of this MPS", form.placement(multiplications))
    needs = (gram_need(form, operators), images, _sites_need(form, multiplications))
    return Cost(multiplications, needs, is_time_limited=True)


def _gram_by_pairs(form: Chain, operators: Operators) -> Inexact[Array, "A A K K"]:
    indices = np.unravel_index(np.arange(operators.count), [edit.count for edit in operators.edits])
    columns = []
    kinds = []
    for edit, index in zip(operators.edits, indices, strict=True):
        places, errors = (table[index] for table in edit.tables())
        read, written = edit.edited_symbols()
        for done in range(edit.t):
            # Each earlier error of this stage has moved the later sites.
            position = places[:, done] + done * (edit.writes - 1)
            columns.append(np.stack([position, read[errors[:, done]], written[errors[:, done]]], axis=1))
            kinds.append((edit.reads, edit.writes))
    site_edits = np.array(columns, np.int32).reshape(len(kinds), operators.count, 3).swapaxes(0, 1)
    settings = {"kinds": tuple(kinds), "levels": operators.out_levels, "dimension": form.dimension}
    return form.contract(mps.edited_gram, _transfers(operators), site_edits, **settings)


def with_smaller_bonds(form: Representation, operators: Operators) -> list[Alternative]:
    """The same chain with its bond halved, again and again."""
    if not isinstance(form, Chain):
        return []
    alternatives = []
    bond = form.bond // 2
    while bond >= max(form.dimension, 2):
        shapes = [(min(len(site), bond), form.levels, min(site.shape[2], bond)) for site in form.sites]
        outline = Chain([np.broadcast_to(0.0, shape) for shape in shapes])
        advice = f"to_mps(max_bond={bond}) fits, but it is another code unless its truncation_error is 0"
        alternatives.append(Alternative(outline, operators, advice))
        bond //= 2
    return alternatives


SWEEP = Route(
    name="MPS sweep",
    gives=Product.GRAM,
    serves=_sweep_serves,
    cost=_sweep_cost,
    run=_gram_by_sweep,
    alternatives=with_smaller_bonds,
)
PAIRS = Route(
    name="MPS pairs",
    gives=Product.GRAM,
    serves=_pairs_serve,
    cost=_pairs_cost,
    run=_gram_by_pairs,
    alternatives=with_smaller_bonds,
)
