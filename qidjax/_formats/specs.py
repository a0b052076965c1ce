"""Channels and states as they are written on a command line."""

import io
import math
import re
from functools import reduce
from itertools import combinations
from typing import Any

import numpy as np

from .._channels.channel import Channel
from .._channels.kraus import Kraus
from .._channels.names import COUNTED, WITH_A_RATE
from .._errors import InputError, plural, shorten
from .._runtime.inputs import as_numbers
from .._runtime.memory import require_memory
from .arrays import array_files
from .storage.files import about, decode, opened, read_limited
from .text.json_codes import parse_json, read_amplitude

SPELLINGS = (
    "deletion[:t], insertion[:t], burst-deletion[:t], burst-insertion[:t], erasure[:t], substitution[:t], "
    "deletion-rate:q, damping:gamma, depolarizing:p or kraus:FILE"
)
# A + inside a file name or a number such as 1e+0 joins nothing.
JOINT = re.compile(rf"\+(?=\s*(?:{'|'.join([*COUNTED, *WITH_A_RATE, 'kraus'])})\b)")


def read_channel(
    spec: str,
    length: int = 0,
    levels: int = 0,
    *,
    sigma: str | None = None,
    position: str | None = None,
    weights: str | None = None,
) -> Channel:
    """`sigma` goes to every insertion. `position` or `weights` need a single deletion or insertion step."""
    steps = [part.partition(":") for part in JOINT.split(spec)]
    if position is not None or weights is not None:
        if len(steps) > 1 or steps[0][0].strip() not in ("deletion", "insertion"):
            raise InputError(f"--position and --weights need deletion[:t] or insertion[:t] alone, not {shorten(spec)}")
        if position is not None and weights is not None:
            raise InputError("give --position or --weights, not both")
    channels = []
    for name, _, parameter in steps:
        kind = name.strip()
        if kind not in COUNTED:
            channels.append(_uncounted_channel(kind, parameter.strip(), spec))
            continue
        t = _error_count(parameter.strip(), spec)
        options = {}
        if weights is not None:
            options["weights"] = _numbers(weights, "--weights")
        if position is not None:
            options["weights"] = _certain_position(position, t, length + t if kind == "insertion" else length)
        if sigma is not None and kind.endswith("insertion"):
            options["sigma"] = _read_sigma(sigma, levels)
        channels.append(COUNTED[kind](t, **options))
    return reduce(Channel.then, channels)


def _error_count(parameter: str, spec: str) -> int:
    if not re.fullmatch(r"[0-9]{0,5}", parameter) or spec.rstrip().endswith(":"):
        raise InputError(f"in {shorten(spec)}, t must be a whole number below 100,000")
    return int(parameter or 1)


def _uncounted_channel(kind: str, parameter: str, spec: str) -> Channel:
    if kind in WITH_A_RATE and parameter:
        return WITH_A_RATE[kind](read_amplitude(parameter, kind)[0])
    if kind == "kraus" and parameter:
        operators = read_array_file(parameter, "operators")
        with about(parameter):
            return Kraus(operators)
    raise InputError(f"cannot read the channel {shorten(spec)}; write {SPELLINGS}, or join several with +")


def _certain_position(text: str, t: int, positions: int) -> np.ndarray:
    chosen = tuple(sorted(map(int, text.split(",")))) if re.fullmatch(r" *[0-9]{1,6} *(, *[0-9]{1,6} *)*", text) else ()
    if len(chosen) != t or len(set(chosen)) != t or not chosen or chosen[0] < 1 or chosen[-1] > positions:
        raise InputError(
            f"--position needs {plural(t, 'distinct position')} from 1 to {positions}, got {shorten(text)}"
        )
    require_memory(64 * math.comb(positions, t), "a weight for every set of positions", "leave out --position")
    return np.array([place == chosen for place in combinations(range(1, positions + 1), t)], float)


def _numbers(text: str, option: str) -> np.ndarray:
    return np.array([read_amplitude(piece, option)[0] for piece in text.split(",")])


def _read_sigma(text: str, levels: int) -> np.ndarray:
    state = _read_state(text, "--sigma", levels, as_digits=True)
    return np.diag(_numbers(text, "--sigma")) if state is None else state


def read_logical_state(text: str, dimension: int) -> np.ndarray:
    """Amplitudes or a ket, normalised here; or a density matrix."""
    state = _read_state(text, "--state", dimension, as_digits=False)
    return _unit(_numbers(text, "--state"), "--state") if state is None else state


def _read_state(text: str, option: str, base: int, as_digits: bool) -> np.ndarray | None:
    """A file, a JSON array or a sum of kets. None leaves a list of numbers to the caller."""
    if text.endswith((".npy", ".npz", ".json")):
        return read_array_file(text, option)
    if text.lstrip().startswith("["):
        with about(option):
            return _json_array(parse_json(text), "an entry")
    from .text.expressions import Scope, evaluate
    from .text.kets import Ket
    from .text.notation import plain

    if "|" not in plain(text):
        return None
    with about(option):
        ket = evaluate(plain(text), 1, Scope())
    terms = ket.terms if isinstance(ket, Ket) else {}
    words = [str(key).split(",") if "," in str(key) or base > 10 or not as_digits else list(str(key)) for key in terms]
    valid = all(symbol.isdigit() and len(symbol) < 7 and int(symbol) < base for word in words for symbol in word)
    if not valid or len(set(map(len, words))) != 1 or base ** len(words[0]) > 2**12:
        raise InputError(f"{option} must be a sum of kets of one length, with symbols from 0 to {base - 1}")
    state = np.zeros((base,) * len(words[0]), complex)
    for word, (number, _) in zip(words, terms.values(), strict=True):
        state[tuple(map(int, word))] += number.value
    return _unit(state.reshape(-1), option)


def _unit(ket: np.ndarray, option: str) -> np.ndarray:
    largest = np.abs(as_numbers(ket, option)).max()
    if not largest:
        raise InputError(f"{option} is zero")
    return ket / largest / np.linalg.norm(ket / largest)


def read_array_file(path: str, name: str) -> np.ndarray:
    """The one array of an .npy or .npz file, or nested JSON lists of numbers and expressions."""
    with about(path), opened(path) as stream:
        data = read_limited(stream)
        if not data.startswith((array_files.NPY_MAGIC, array_files.ZIP_MAGIC)):
            return _json_array(parse_json(decode(data)), name)
        arrays = array_files.read_arrays(io.BytesIO(data))
        if len(arrays) != 1:
            raise InputError(f"it must hold one array, but holds {len(arrays)}")
        return arrays.popitem()[1]


def _json_array(value: Any, name: str, depth: int = 0) -> Any:
    if not isinstance(value, list) or depth == 3:
        return read_amplitude(value, name)[0]
    return as_numbers([_json_array(item, name, depth + 1) for item in value], name)
