"""The channels that a name and one number give."""

from collections.abc import Callable
from typing import Any

from .bursts import BurstDeletion, BurstInsertion
from .channel import Channel
from .depolarizing import Depolarizing
from .edits import Deletion, DeletionRate, Insertion
from .erasure import Erasure
from .kraus import AmplitudeDamping
from .substitution import Substitution

# The number is t, how many errors there are.
COUNTED: dict[str, Callable[..., Channel]] = {
    "deletion": Deletion,
    "insertion": Insertion,
    "burst-deletion": BurstDeletion,
    "burst-insertion": BurstInsertion,
    "erasure": Erasure,
    "substitution": Substitution,
}
WITH_A_RATE: dict[str, Callable[[Any], Channel]] = {
    "deletion-rate": DeletionRate,
    "damping": AmplitudeDamping,
    "depolarizing": Depolarizing,
}
