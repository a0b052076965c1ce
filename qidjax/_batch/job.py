"""What every candidate of a batch is asked."""

from dataclasses import dataclass
from functools import cached_property

from .._channels.channel import Channel, ChannelKey
from .._codes.representation import Representation
from .._correction.verdict import Verdict, verify_form


@dataclass(frozen=True)
class Job:
    channel: Channel
    tol: float
    # The most bytes that a chunk takes on each device.
    budget: int
    screen: bool = False

    @cached_property
    def key(self) -> ChannelKey:
        return ChannelKey.of(self.channel)

    def verdict(self, form: Representation) -> Verdict:
        """`verify`, without the search for a witness."""
        return verify_form(form, self.channel, self.tol, explains=False)
