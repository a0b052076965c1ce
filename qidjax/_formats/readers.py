"""The table of readers. Each says whether it recognises some content, and the one that does reads it."""

from collections.abc import Callable, Sequence
from typing import BinaryIO, Generic, NamedTuple, TypeVar

from .._codes.code import Code, with_remarks
from .._errors import InputError, TooLargeError
from .._runtime.memory import format_bytes
from .arrays import array_files, hdf5, matlab
from .storage.files import MAX_TEXT_CHARACTERS, decode, read_limited
from .text import json_codes
from .text.matrices import check_matrices, matrix_market
from .text.notation import without_markdown
from .text.printed import julia, lists, states
from .text.tables import amplitudes, cells, workbooks

Content = TypeVar("Content", str, BinaryIO)


class Reader(NamedTuple, Generic[Content]):
    # What a message calls such content.
    kind: str
    recognises: Callable[[Content], bool]
    # Takes the content and the user's `levels`.
    read: Callable[[Content, int | None], Code]
    # Content of this kind may also have the shape of these wider kinds, and has a mark that says which it is.
    special_case_of: tuple[str, ...] = ()


def _read_workbook(stream: BinaryIO, levels: int | None) -> Code:
    text, remarks = workbooks.text_of(stream)
    return with_remarks(read_text(text, levels), remarks)


_NUMPY = "a NumPy file"
_HDF5 = "an HDF5 file"
_JSON = "JSON"
_TABLE = "a table of amplitudes"
_LISTS = "printed lists"

BINARY_READERS: tuple[Reader[BinaryIO], ...] = (
    Reader(_NUMPY, array_files.is_numpy_file, array_files.code_from_numpy_file),
    Reader("a workbook", workbooks.is_workbook, _read_workbook, special_case_of=(_NUMPY,)),
    Reader(_HDF5, hdf5.is_hdf5, hdf5.code_from_hdf5),
    Reader("a MATLAB file", matlab.is_mat_file, matlab.code_from_mat, special_case_of=(_HDF5,)),
)
TEXT_READERS: tuple[Reader[str], ...] = (
    Reader(_JSON, json_codes.is_json, json_codes.code_from_json_text),
    Reader(_TABLE, cells.is_table, amplitudes.code_from_table),
    Reader(_LISTS, lists.are_lists, lists.code_from_lists, special_case_of=(_JSON,)),
    Reader("printed states", states.are_states, states.code_from_states, special_case_of=(_JSON,)),
    Reader("a Julia array", julia.is_display, julia.code_from_display, special_case_of=(_TABLE,)),
    Reader(
        "a check matrix",
        check_matrices.has_barred_rows,
        check_matrices.code_from_barred_rows,
        special_case_of=(_TABLE,),
    ),
    Reader(
        "a pair of check matrices",
        check_matrices.has_css_names,
        check_matrices.code_from_css_text,
        special_case_of=(_TABLE, _LISTS, _JSON),
    ),
    Reader(
        "a Matrix Market file",
        matrix_market.has_banner,
        matrix_market.code_from_matrix_market,
        special_case_of=(_TABLE,),
    ),
)


def _recognising(readers: Sequence[Reader[Content]], content: Content) -> Reader[Content] | None:
    """The one reader of this content, if there is any."""
    willing = [reader for reader in readers if reader.recognises(content)]
    wider = {kind for reader in willing for kind in reader.special_case_of}
    willing = [reader for reader in willing if reader.kind not in wider]
    if len(willing) > 1:
        kinds = " or ".join(reader.kind for reader in willing)
        raise InputError(f"it could be {kinds}; keep one of them, and start the other lines with #")
    return willing[0] if willing else None


def read_text(text: str, levels: int | None) -> Code:
    if len(text) > MAX_TEXT_CHARACTERS:
        # Only JSON may be this long.
        if not json_codes.is_json(text):
            raise TooLargeError(f"a typed code may be {format_bytes(MAX_TEXT_CHARACTERS)} at most; use JSON or .npz")
        return json_codes.code_from_json_text(text, levels)
    text = without_markdown(text)
    if reader := _recognising(TEXT_READERS, text):
        return reader.read(text, levels)
    # Typed text has no mark or shape of its own: it is what no reader recognises, and its errors say what to write.
    # Importing its parser takes longer than verifying a small code.
    from .text.typed.typed_codes import code_from_text

    return code_from_text(text, levels)


def read_stream(stream: BinaryIO, levels: int | None) -> Code:
    """The stream must be seekable and at its start. Each recogniser leaves it so."""
    if reader := _recognising(BINARY_READERS, stream):
        return reader.read(stream, levels)
    return read_text(decode(read_limited(stream)), levels)
