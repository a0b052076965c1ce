"""One parameter of a channel's spelling, as the axis of a plot."""

import numpy as np

from .._channels.channel import Channel
from .._channels.names import COUNTED, WITH_A_RATE
from .._display.plots import DEFAULT_RATES, Sweep
from .._errors import InputError, shorten
from .._formats.specs import JOINT, read_channel


def read_sweep(spec: str, step: int | None) -> Sweep | None:
    """Over the parameter of step `step`, counted from 1. By default that is the first rate; None if there is none."""
    steps = [part.strip() for part in JOINT.split(spec)]
    kinds = [part.partition(":")[0].strip() for part in steps]
    if step is None:
        step = next((number for number, kind in enumerate(kinds, 1) if kind in WITH_A_RATE), None)
        if step is None:
            return None
    if not 1 <= step <= len(steps):
        raise InputError(f"--sweep counts the steps of {shorten(spec)} from 1 to {len(steps)}, got {step}")
    kind = kinds[step - 1]
    if kind in WITH_A_RATE:
        symbol = "x"
        points: np.ndarray = DEFAULT_RATES
    elif kind in COUNTED:
        symbol = "t"
        points = np.arange(int(steps[step - 1].partition(":")[2] or 1) + 1)
    else:
        raise InputError(f"--sweep needs a step with a rate or a count, but step {step} is {kind}")

    def spelled(parameter: object) -> str:
        return "+".join([*steps[: step - 1], f"{kind}:{parameter}", *steps[step:]])

    def channel_at(point: float) -> Channel:
        return read_channel(spelled(point))

    return Sweep(points=points, channel_at=channel_at, label=f"{symbol} in {spelled(symbol)}")
