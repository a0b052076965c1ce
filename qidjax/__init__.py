"""Verify, decode, screen and search quantum insertion/deletion codes. Only the names in `__all__` are public."""

from . import _version, catalog, circuits, interop, plot
from ._batch.api import recovery_batch, verify_batch, verify_word_batch
from ._batch.enumeration import Enumeration, enumerate_codes
from ._batch.verdicts import BatchVerdict
from ._catalog import load
from ._channels.bursts import BurstDeletion, BurstInsertion
from ._channels.channel import Channel
from ._channels.depolarizing import Depolarizing
from ._channels.edits import Deletion, DeletionRate, Insertion, delete, insert
from ._channels.erasure import Erasure
from ._channels.kraus import AmplitudeDamping, Kraus, Local
from ._channels.substitution import Substitution
from ._codes.code import Code, DenseCode, MPSCode, SymmetricCode, WordCode
from ._correction.conditions import SetConditions, set_conditions
from ._correction.gram import gram
from ._correction.largest import max_correctable
from ._correction.measures import FidelityBounds, coherent_information, fidelity, fidelity_bounds, kl_loss
from ._correction.recovery import Recovery, recovery
from ._correction.simulation import Simulation, simulate
from ._correction.verdict import NotCorrectableError, Verdict, verify
from ._correction.witness import Witness
from ._errors import InputError, TooLargeError
from ._formats.code_files import dumps, loads, save
from ._optimize.result import SearchProgress, SearchResult
from ._optimize.search import search
from ._optimize.sparsify import sparsify
from ._proofs.bound import Bound, bound
from ._proofs.certify import Certificate, certify

__version__ = _version.VERSION

__all__ = [
    "AmplitudeDamping",
    "BatchVerdict",
    "Bound",
    "BurstDeletion",
    "BurstInsertion",
    "Certificate",
    "Channel",
    "Code",
    "Deletion",
    "DeletionRate",
    "DenseCode",
    "Depolarizing",
    "Enumeration",
    "Erasure",
    "FidelityBounds",
    "InputError",
    "Insertion",
    "Kraus",
    "Local",
    "MPSCode",
    "NotCorrectableError",
    "Recovery",
    "SearchProgress",
    "SearchResult",
    "SetConditions",
    "Simulation",
    "Substitution",
    "SymmetricCode",
    "TooLargeError",
    "Verdict",
    "Witness",
    "WordCode",
    "bound",
    "catalog",
    "certify",
    "circuits",
    "coherent_information",
    "delete",
    "dumps",
    "enumerate_codes",
    "fidelity",
    "fidelity_bounds",
    "gram",
    "insert",
    "interop",
    "kl_loss",
    "load",
    "loads",
    "max_correctable",
    "plot",
    "recovery",
    "recovery_batch",
    "save",
    "search",
    "set_conditions",
    "simulate",
    "sparsify",
    "verify",
    "verify_batch",
    "verify_word_batch",
]
