"""A code's codewords, and their images under a channel's errors, as frames."""

import numpy as np

from .._channels.chain import Stage
from .._channels.operators import Operators
from .._codes.representation import Representation
from .._errors import TooLargeError
from .._runtime.placement import HOST, host_doubles
from .frames import Frame, Sites, with_least_bonds

# Up to this many amplitudes, all images at once are quicker than a matrix product state for each.
_DENSE_ENTRIES = 2**18
# Each error gets a matrix product state of its own.
_MOST_ERRORS = 5000


def codewords_of(form: Representation) -> Frame:
    if form.is_expanded:
        return Frame.of_dense(host_doubles(form.tensor()), form.length, form.levels)
    return Frame.of_chains([form.chain()])


def images_of(form: Representation, operators: Operators) -> Frame:
    """A_a|i> in the order (a, i), for the errors that can occur and without their weights."""
    is_local = operators.is_merged or all(max(stage.reads, stage.writes) <= 1 for stage in operators.stages)
    if is_local and operators.image_entries(form.dimension) > _DENSE_ENTRIES:
        frame = _images_as_chains(form, operators)
    else:
        operators.require_room_for_images(form.dimension, HOST)
        images = operators.images(host_doubles(form.tensor()).reshape(form.dimension, -1))
        frame = Frame.of_dense(np.asarray(images), operators.out_length, operators.out_levels)
    bare = frame.coordinates.reshape(operators.count, form.dimension, -1)
    possible = np.asarray(operators.unweighted(bare, sides=1))[operators.support()]
    return frame._replace(coordinates=possible.reshape(-1, bare.shape[2]))


def _images_as_chains(form: Representation, operators: Operators) -> Frame:
    if operators.count > _MOST_ERRORS:
        raise TooLargeError(
            f"a decoder for {form.length} qudits is limited to {_MOST_ERRORS:,} Kraus operators; "
            "use fewer errors, or a SymmetricCode under deletions"
        )
    codewords = codewords_of(form)
    chains = [with_least_bonds(codewords.sites_of(codewords.coordinates))]
    if operators.is_merged:
        return Frame.of_chains(_after_merged_deletions(chains[0], operators))
    for stage in operators.stages:
        chains = [image for chain in chains for image in _after_stage(chain, stage)]
    return Frame.of_chains(chains)


def _after_merged_deletions(sites: Sites, operators: Operators) -> list[Sites]:
    """Each deletes one word with its symbol counts from the front, and stands for all such words."""
    bras = np.eye(operators.levels)[:, None]
    chains = []
    for error, factor in enumerate(operators.single_word_factors()):
        chain = [sites[0] / factor, *sites[1:]]
        (step,) = operators.steps(error)
        for symbol in np.repeat(np.arange(operators.levels), step.symbols):
            _delete(chain, 0, bras[symbol])
        chains.append(chain)
    return chains


def _after_stage(sites: Sites, stage: Stage) -> list[Sites]:
    """The image under each of the stage's operators. Images share the sites that they leave alone."""
    new_levels = stage.out_levels - stage.in_levels
    sites = [np.pad(site, ((0, 0), (0, new_levels), (0, 0))) for site in sites]
    errors = np.pad(stage.local_errors(), ((0, 0), (0, 0), (0, new_levels)))
    apply = {(1, 0): _delete, (0, 1): _insert, (1, 1): _replace}[stage.reads, stage.writes]
    chains = []
    for index in range(stage.count):
        chain = list(sites)
        for earlier, (site, symbol) in enumerate(zip(*stage.operator(index), strict=True)):
            # In front of an error stand the kept qudits, and those that the earlier errors wrote.
            apply(chain, site + earlier * (stage.writes - 1), errors[symbol])
        chains.append(chain)
    return chains


def _delete(sites: Sites, position: int, bra: np.ndarray) -> None:
    matrix = (bra @ sites.pop(position))[:, 0]
    if position < len(sites):
        sites[position] = np.tensordot(matrix, sites[position], 1)
    else:
        sites[-1] = sites[-1] @ matrix


def _insert(sites: Sites, position: int, ket: np.ndarray) -> None:
    bond = len(sites[position]) if position < len(sites) else 1
    sites.insert(position, np.eye(bond)[:, None] * ket)


def _replace(sites: Sites, position: int, error: np.ndarray) -> None:
    sites[position] = error @ sites[position]
