"""The JSON code file, format qidjax-code/1."""

import json
import re
import sys
from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise
from typing import Any

from ..._codes.amplitudes import Exact, Root, are_equal, as_amplitude
from ..._codes.code import Code, WordCode, form_of
from ..._errors import InputError, shorten
from ..building.arithmetic import ONE, Number, from_parts, literal, typed_error
from ..building.assembly import Dicke, Term, assemble
from ..storage.files import about
from .notation import blanked

FORMAT = "qidjax-code/1"
COMMENT_MARKS = ("#", "//", "%", "```")
_OWN_KEYS = ("format", "name", "levels", "length", "codewords")
_MAX_NESTING = 100
# A string that is not closed runs to the end of its line.
_STRING = r'"(?:[^"\\\n]|\\.)*+"?'
_STRING_OR_COMMENT = re.compile(rf"({_STRING})|(?:#|//|%|```)[^\n]*|/\*.*?(?:\*/|\Z)|[^\S\n ]", re.DOTALL)
# An object that is empty or starts with a key or a comment, or a list of lists or objects. {00, 11} is a set of words.
_JSON_START = re.compile(r"""(?m)^[^\S\n]*+(?:\{\s*+(?:["'][A-Za-z_]|\}\s*+\Z|#|//|/\*)|\[\s*+[\[{])""")
# A title such as "[[5,1,3]] code".
_PARAMETERS_IN_A_TITLE = re.compile(r"\s*\[\[\s*\d+\s*,[\d\s,]*\]\]\S*\s+[A-Za-z]")
_DICKE_KEY = re.compile(r" *[0-9]{1,9} *(, *[0-9]{1,9} *)*")


def is_json(text: str) -> bool:
    return _find_json(text) is not None


def code_from_json_text(text: str, levels: int | None) -> Code:
    start = _find_json(text)
    blank_lines = "\n" * text.count("\n", 0, start)
    return code_from_json(parse_json(blank_lines + text[start:]), levels)


def _find_json(text: str) -> int | None:
    """Where the JSON starts, if the text is JSON under nothing but comments and titles."""
    checked = 0
    for found in _JSON_START.finditer(text):
        start = found.start()
        if not all(map(is_remark, text[checked:start].split("\n"))):
            return None
        if not _PARAMETERS_IN_A_TITLE.match(text[start : start + 80]):
            return start
        checked = start
    return None


def is_remark(line: str) -> bool:
    """Whether a line among JSON is blank, a comment or a title. Anything that might be a piece of a code is not."""
    line = line.strip()
    if not line or line.startswith(COMMENT_MARKS) or (line.startswith("/*") and line.endswith("*/")):
        return True
    if re.search(r'[{}|⟩]|"\s*+:|\["|\\ket|\[\s*+0\d', line):
        return False
    return bool(re.search(r"[^\W\d_]{2}|^[-=*_`]{3,}$", line))


def _without_comments(text: str) -> str:
    """Comments and odd spaces outside strings become plain spaces; lines keep their numbers."""
    return _STRING_OR_COMMENT.sub(lambda found: found[1] or blanked(found), text)


def parse_json(text: str) -> Any:
    """JSON that may have comments, and may not repeat a key."""
    try:
        try:
            return _DECODER.decode(text)
        except json.JSONDecodeError:
            return _DECODER.decode(_without_comments(text))
    except json.JSONDecodeError as error:
        raise InputError(_complaint(error)) from None
    except RecursionError:
        raise InputError(f"the JSON is nested more than {_MAX_NESTING} deep") from None
    except InputError:
        raise
    except ValueError:
        raise InputError("a number in the JSON has too many digits") from None


def _complaint(error: json.JSONDecodeError) -> str:
    if error.msg == "Extra data" and error.doc[error.pos] == "{":
        return "it holds more than one code; qidjax batch checks them all"
    place = f"line {error.lineno}, column {error.colno}" if "\n" in error.doc.strip() else f"column {error.colno}"
    has_leading_zero = re.match(r"0\d", error.doc[max(error.pos - 1, 0) :])
    advice = "; words need quotes" if has_leading_zero else ""
    return f"not valid JSON at {place}: {error.msg}{advice}"


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    result = dict(pairs)
    if len(result) < len(pairs):
        keys = sorted(key for key, _ in pairs)
        repeated = next(key for key, following in pairwise(keys) if key == following)
        raise InputError(f"the key {shorten(repeated)} is repeated")
    return result


class _Long(float):
    """A number with more digits, or a larger exponent, than a double keeps."""

    text: str


def _float(text: str) -> float:
    value = float(text)
    if text == repr(value) or (len(text) < 15 and abs(value) >= sys.float_info.min):
        return value
    long = _Long(value)
    long.text = text
    return long


_DECODER = json.JSONDecoder(object_pairs_hook=_without_repeats, parse_float=_float)


def check_format(version: Any) -> None:
    if version != FORMAT:
        raise InputError(f"the format is {shorten(version)}, and this qidjax reads {FORMAT!r}")


def check_keys(keys: Collection[str]) -> None:
    """Refuse a key such as "Levels", which would be kept as metadata and so have no effect."""
    for key in keys:
        meant = key.strip().lower()
        if meant in _OWN_KEYS and meant not in keys:
            raise InputError(f"the key {key!r} must be spelled {meant!r}")


def code_from_json(document: Any, given_levels: int | None = None) -> Code:
    """The code of a parsed document. A bare list of sets of words stands for its "codewords"."""
    if isinstance(document, list) and document and all(isinstance(row, list) for row in document):
        document = {"codewords": document}
    if not isinstance(document, dict):
        raise InputError(f'a code must be a JSON object with "codewords", got {shorten(document)}')
    check_format(document.get("format", FORMAT))
    check_keys(document)
    codewords = document.get("codewords")
    if not isinstance(codewords, list):
        raise InputError(f'"codewords" must be a list with one entry for each logical state, got {shorten(codewords)}')
    levels = _size(document, "levels")
    if levels is None:
        levels = given_levels
    elif given_levels not in (None, levels):
        raise InputError(f"levels is given as {given_levels}, but the file says {shorten(levels)}")
    return labelled(_code_of(codewords, levels, _size(document, "length")), document)


def _size(document: Mapping[str, Any], key: str) -> Any:
    """Some programs write every number with a decimal point."""
    size = document.get(key)
    return int(size) if isinstance(size, float) and size.is_integer() else size


def _code_of(codewords: list[Any], levels: Any, length: Any) -> Code:
    if not all(isinstance(row, list) for row in codewords):
        return assemble([_terms(row, f"codeword {index}") for index, row in enumerate(codewords)], levels, length)
    code = WordCode(codewords, levels)
    if length not in (None, code.length):
        raise InputError(f"the length is given as {shorten(length)}, but the words have {code.length} symbols")
    return code


def labelled(code: Code, document: Mapping[str, Any]) -> Code:
    """The code with the document's name, and with its other keys as metadata."""
    metadata = {key: value for key, value in document.items() if key not in _OWN_KEYS}
    _require_shallow(list(metadata.values()))
    return code.named(document.get("name"), metadata)


def _require_shallow(layer: list[Any]) -> None:
    for _ in range(_MAX_NESTING):
        deeper: list[Any] = []
        for item in layer:
            if isinstance(item, dict):
                deeper += item.values()
            elif isinstance(item, list):
                deeper += item
        if not deeper:
            return
        layer = deeper
    raise InputError(f"the JSON is nested more than {_MAX_NESTING} deep")


def _terms(row: Any, where: str) -> list[Term]:
    if isinstance(row, list):
        return [Term(word, ONE, where) for word in row]
    if not isinstance(row, dict):
        raise InputError(
            f'{where} must be a list of words, {{word: amplitude}} or {{"dicke": ...}}, got {shorten(row)}'
        )
    if "dicke" not in row:
        return [Term(word, read_amplitude(value, where), where) for word, value in row.items()]
    if len(row) > 1 or not isinstance(row["dicke"], dict):
        raise InputError(f'{where}: "dicke" must stand alone and hold {{weight or counts: amplitude}}')
    terms = []
    for key, value in row["dicke"].items():
        if not _DICKE_KEY.fullmatch(key):
            raise InputError(f"{where}: {shorten(key)} is no Dicke state; give a weight, or counts separated by commas")
        terms.append(Term(Dicke(tuple(map(int, key.split(",")))), read_amplitude(value, where), where))
    return terms


def read_amplitude(value: Any, where: str) -> Number:
    """A number, [re, im] or an expression."""
    if isinstance(value, str):
        from .expressions import read_scalar

        return read_scalar(value, where)
    if isinstance(value, list) and len(value) == 2 and not any(isinstance(part, list) for part in value):
        real, imaginary = (read_amplitude(part, where) for part in value)
        with about(where):
            return from_parts(real, imaginary)
    amplitude = as_amplitude(value, where)
    if not isinstance(value, float):
        return Number(amplitude)
    with about(where):
        digits = value.text if isinstance(value, _Long) else repr(value)
        return literal(digits)._replace(error=typed_error(repr(value)))


def header(code: Code) -> dict[str, Any]:
    """Everything but the codewords."""
    if clash := set(code.metadata) & set(_OWN_KEYS):
        raise InputError(f"the metadata key {min(clash)!r} is reserved by the file format")
    name = {} if code.name is None else {"name": code.name}
    return {"format": FORMAT, **name, "levels": code.levels, "length": code.length, **code.metadata}


def code_to_json(code: Code) -> dict[str, Any]:
    return {**header(code), "codewords": [_codeword_to_json(row) for row in listed_codewords(code)]}


def listed_codewords(code: Code) -> Sequence[Mapping[Any, complex]]:
    """On words, which are strings, or on Dicke states, which are weights or tuples of counts."""
    return form_of(code).listed() or code.to_words().codewords


def _codeword_to_json(row: Mapping[Any, complex]) -> Any:
    if not all(isinstance(key, str) for key in row):
        return {"dicke": {_dicke_key(key): _amplitude(value) for key, value in row.items()}}
    return list(row) if is_plain_set(row) else {word: _amplitude(value) for word, value in row.items()}


def is_plain_set(codeword: Mapping[Any, complex]) -> bool:
    """Whether the codeword is words with one exact, positive amplitude."""
    key, first = next(iter(codeword.items()))
    return isinstance(key, str) and isinstance(first, Root) and first > 0 and are_equal(list(codeword.values()))


def _dicke_key(key: int | tuple[int, ...]) -> str:
    return str(key) if isinstance(key, int) else ",".join(map(str, key))


def _amplitude(value: complex) -> Any:
    if isinstance(value, Exact) and value.is_short:
        return value.text()
    return [value.real, value.imag] if value.imag else value.real


def dump(value: Any) -> str:
    try:
        return json.dumps(value, default=lambda item: item.tolist())
    except (TypeError, ValueError, AttributeError):
        raise InputError("the code's metadata cannot be written as JSON") from None


def json_text(code: Code) -> str:
    """One key, and one codeword, to a line."""
    document = code_to_json(code)
    rows = ",\n".join(f"    {dump(row)}" for row in document.pop("codewords"))
    keys = "".join(f"  {dump(str(key))}: {dump(value)},\n" for key, value in document.items())
    return f'{{\n{keys}  "codewords": [\n{rows}\n  ]\n}}\n'
