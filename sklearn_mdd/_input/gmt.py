"""Read gene sets from GMT files, as people really have them."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path

from .._messages import warn

MAX_BYTES = 256 * 2**20

_LAYOUT = "A GMT line is a name, a description and the members, separated by tabs."
_FIELD = re.compile(r'(?:^|\t)(?: *"((?:[^"]|"")*)" *(?=\t|$)|([^\t]*))')
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_WEIGHT = re.compile(rf"\s*,\s*{_NUMBER}$")
_IS_NUMBER = re.compile(_NUMBER).fullmatch
_IS_FRACTION = re.compile(r"[-+]?\d*\.\d*[1-9]\d*(?:[eE][-+]?\d+)?").fullmatch
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1b]")
_MARKS = {  # UTF-32 first: its little-endian mark begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


class _NotGMTError(Exception):
    """Carries a line number and a cause up to where the path is known."""


@dataclass(frozen=True)
class _Line:
    number: int
    name: str
    description: str
    members: list[str]


def read_gmt(path: str | os.PathLike[str]) -> dict[str, list[str]]:
    r"""Read feature sets from a GMT file.

    Each line holds a set's name, a description and its members, separated by
    tabs. The file may be gzipped, and in UTF-8, UTF-16 or Windows-1252, whatever
    its extension. Blank lines, padding, spreadsheet quotes and the weights in
    members such as ``SSPN,0.87`` are dropped.

    Parameters
    ----------
    path : str or path-like
        The file, of at most 256 MB once unpacked.

    Returns
    -------
    dict of str to list of str
        The members of each set, without repeats, in the order of the file. Sets
        may be empty. A name that comes again with other members is kept as
        ``"name (2)"``, with a warning.

    Raises
    ------
    ValueError
        If the file is too large or is not GMT; the message gives the line.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from sklearn_mdd import read_gmt
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "sets.gmt")
    ...     _ = path.write_text("repair\tDNA repair\tBRCA1\tTP53,0.87\n")
    ...     read_gmt(path)
    {'repair': ['BRCA1', 'TP53']}
    """
    try:
        lines = list(_parse(_decode(_read_bytes(Path(path).expanduser()))))
        _check_layout(lines)
    except _NotGMTError as error:
        number, cause = error.args
        raise ValueError(f"{path} is not a GMT file: line {number} {cause}") from None
    return _name_sets(lines, path)


def _read_bytes(path: Path) -> bytes:
    too_large = ValueError(
        f"{path} is larger than {MAX_BYTES // 2**20} MB unpacked, the limit for a GMT "
        "file. Check that it is the right file, or split it."
    )
    if path.stat().st_size > MAX_BYTES:
        raise too_large
    with path.open("rb") as file:
        packed = file.peek(2).startswith(b"\x1f\x8b")
        try:
            content = (gzip.GzipFile(fileobj=file) if packed else file).read(
                MAX_BYTES + 1
            )
        except (gzip.BadGzipFile, EOFError, zlib.error) as error:
            raise ValueError(
                f"{path} is a damaged or unfinished gzip file ({error}). Get it again."
            ) from None
    if len(content) > MAX_BYTES:
        raise too_large
    return content


def _decode(content: bytes) -> str:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise _NotGMTError(
            1,
            "starts a workbook or a zip archive. Save it as tab-separated text.",
        )
    encodings = [name for mark, name in _MARKS.items() if content.startswith(mark)]
    if not encodings:
        # Unmarked UTF-16 shows in the zero byte beside each ASCII character.
        head = content[:4096]
        even, odd = head[::2].count(0), head[1::2].count(0)
        if 4 * abs(even - odd) > len(head):
            encodings = ["utf-16-be" if even > odd else "utf-16-le"]
    for encoding in encodings[:1] or ["utf-8", "cp1252"]:
        try:
            # Files that were joined end to end have marks in the middle too.
            return content.decode(encoding).replace("\ufeff", "")
        except UnicodeDecodeError as error:
            number = content.count(b"\n", 0, error.start) + 1
        if not content.decode("utf-8", "ignore").isascii():
            break  # UTF-8 with a stray byte, which Windows-1252 would garble
    raise _NotGMTError(
        number,
        "is not text in one of UTF-8, UTF-16 and Windows-1252. Save it as UTF-8.",
    )


def _parse(text: str) -> Iterator[_Line]:
    for number, line in enumerate(io.StringIO(text.rstrip("\x1a"), newline=None), 1):
        if _CONTROL.search(line):
            raise _NotGMTError(number, "holds binary data or control codes, not text.")
        fields = _split(line.rstrip("\n"))
        if not any(fields):
            continue
        if len(fields) < 2:
            raise _NotGMTError(number, f"has no tab: {line.strip()[:60]!r}. {_LAYOUT}")
        name, description, *members = fields
        if not name:
            raise _NotGMTError(number, f"has no name before its first tab. {_LAYOUT}")
        if name.endswith('"') and name.count('"') == 1:
            raise _NotGMTError(
                number, "ends a quoted cell. Remove the cell's line break."
            )
        members = [_WEIGHT.sub("", m) if "," in m else m for m in members]
        yield _Line(number, name, description, list(filter(None, members)))


def _split(line: str) -> list[str]:
    if '"' not in line:
        return [field.strip() for field in line.split("\t")]
    fields = (
        _FIELD.findall(line)
        if line[0] != "\t"
        else [("", ""), *_FIELD.findall(line[1:])]
    )
    return [(quoted.replace('""', '"') or bare).strip() for quoted, bare in fields]


def _check_layout(lines: list[_Line]) -> None:
    """Refuse the other tab-separated files that are taken for GMT."""
    if not lines:
        raise _NotGMTError(1, "is blank, like the rest: the file is empty.")
    first, *rest = lines
    if not any(line.members for line in lines):
        raise _NotGMTError(
            first.number, f"has no members, nor has any other. {_LAYOUT}"
        )
    has_header = not any(map(_IS_NUMBER, first.members))
    is_grid = len(rest) > 1 and all(
        len(line.members) == len(first.members) and _IS_NUMBER(line.description)
        for line in rest
    )
    for line in lines:
        if (
            line.members
            and all(map(_IS_NUMBER, line.members))
            and ((has_header and is_grid) or all(map(_IS_FRACTION, line.members[:3])))
        ):
            raise _NotGMTError(
                line.number,
                f"holds measurements such as {line.members[0]}, as a data table does. "
                + _LAYOUT,
            )
    if rest and rest[0].members:
        second = [rest[0].name, rest[0].description, *rest[0].members]
        if all(field.lower() == "na" or field.startswith("http") for field in second):
            raise _NotGMTError(
                rest[0].number,
                "holds only descriptions, as in the GMX format, which has a set in "
                "each column. Transpose the file.",
            )


def _name_sets(lines: list[_Line], path: object) -> dict[str, list[str]]:
    """Keep each distinct set once, under a name of its own."""
    taken = {line.name for line in lines}
    seen: set[tuple[str, frozenset[str]]] = set()
    first_line: dict[str, int] = {}
    sets: dict[str, list[str]] = {}
    renamed = []
    for line in lines:
        name, identity = line.name, (line.name, frozenset(line.members))
        if identity in seen:
            continue
        seen.add(identity)
        if first_line.setdefault(name, line.number) != line.number:
            name = next(n for i in count(2) if (n := f"{line.name} ({i})") not in taken)
            taken.add(name)
            renamed.append(
                f"{line.name!r} on lines {first_line[line.name]} and {line.number}, "
                f"the second kept as {name!r}"
            )
        sets[name] = list(dict.fromkeys(line.members))
    if renamed:
        more = f"; and {len(renamed) - 20} more" if len(renamed) > 20 else ""
        warn(
            f"{path} repeats names with other members: {'; '.join(renamed[:20])}{more}."
        )
    return sets
