"""Read gene sets from GMT files, as people really have them."""

import os
import re
from collections.abc import Container, Iterator
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path

from ..._messages import listing, warn
from .text import IS_COMMENT, LineError, read_rows

_LAYOUT = "A GMT line is a name, a description and the members, separated by tabs."
_PAIRS = "Read a table of (set, member) pairs with pandas, and pass the data frame."
_TRANSPOSE = "GMX format, which has a set in each column. Transpose the file."

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_IS_NUMBER = re.compile(_NUMBER).fullmatch
_IS_FRACTION = re.compile(r"[-+]?\d*\.\d*[1-9]\d*(?:[eE][-+]?\d+)?").fullmatch
# 7,157 is an identifier with its thousands marked, not 7 with a weight.
_WEIGHTED = re.compile(rf"(?!\d{{1,3}}(?:,\d{{3}})+$)(.*?)\s*,\s*({_NUMBER})").fullmatch
_IS_DESCRIPTION = re.compile(r"|n/?a|http.*|.* .*", re.I).fullmatch
_IS_TOTAL = re.compile(r"(grand |sub)?(totals?|sum|count):?", re.I).fullmatch
_IS_HEADING = re.compile(
    r"((gene|feature|set|pathway|term|name|id|desc|description|url|link|source|target"
    r"|member|symbol|standard)s?[ ._-]?)+",
    re.I,
).fullmatch


@dataclass(frozen=True)
class _Line:
    number: int
    name: str
    description: str
    members: list[str]


def read_gmt(path: str | os.PathLike[str]) -> dict[str, list[str]]:
    r"""Read feature sets from a GMT file.

    Each line holds a set's name, a description and its members, separated by
    tabs. The file may be gzipped, and in UTF-8 or UTF-16, whatever its extension.
    Any other is read as Windows-1252, with a warning if a name could be garbled.
    Blank lines, ``#`` comments, padding and spreadsheet quotes are dropped, and so
    are the weights of a file whose members are all like ``SSPN,0.87``.
    Title, header and total lines are left out, with a warning.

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
    ...     _ = path.write_text("repair\tDNA repair\tBRCA1\tTP53\n")
    ...     read_gmt(path)
    {'repair': ['BRCA1', 'TP53']}
    """
    return load_gmt(path, columns=())


def load_gmt(
    path: str | os.PathLike[str], columns: Container[object]
) -> dict[str, list[str]]:
    """Read a GMT file. The labels of X's `columns` expose more wrong layouts."""
    try:
        rows = read_rows(Path(path).expanduser())
        numbered = [(i, r) for i, r in enumerate(rows, 1) if not IS_COMMENT(r[0])]
        _refuse_gmx(numbered, columns)
        lines, margins = _split_margins(list(_parse(numbered)))
        lines = _drop_weights(lines, path)
        _refuse_tables(lines)
    except LineError as error:
        number, cause = error.args
        raise ValueError(f"{path} is not a GMT file: line {number} {cause}") from None
    if margins:
        warn(
            f"{path} seems to have a title, a header or a total, not a set, on line "
            f"{listing(line.number for line in margins)}: left out "
            f"{listing(line.name for line in margins)}. Start such lines with #."
        )
    _check_descriptions(lines, columns, path)
    return _name_sets(lines, path)


def _refuse_gmx(rows: list[tuple[int, list[str]]], columns: Container[object]) -> None:
    """Refuse a row of names, over a row of descriptions, over rows of members."""
    rows = [(number, fields) for number, fields in rows if fields != [""]]
    if len(rows) < 2:
        return
    (first, names), (second, descriptions), *rest = rows
    members = rest[0][1] if rest else []
    are_links = all(d.lower() == "na" or d.startswith("http") for d in descriptions)
    are_words = (
        len(members) == len(names) == len(descriptions)
        and all(map(_IS_DESCRIPTION, descriptions))
        and not any(map(_IS_DESCRIPTION, members))
        and all(names)
    )
    if len(descriptions) > 1 and (are_links or are_words):
        raise LineError(second, f"holds only descriptions, as in the {_TRANSPOSE}")
    # In GMX, members stand where GMT has each set's name and description.
    misplaced = [field in columns for _, fields in rest for field in fields[:2]]
    if 2 * sum(misplaced) > len(misplaced) and not any(n in columns for n in names):
        raise LineError(
            first,
            "names no column of X, while the lines below begin with such names, as in "
            f"the {_TRANSPOSE}",
        )


def _parse(rows: list[tuple[int, list[str]]]) -> Iterator[_Line]:
    for number, fields in rows:
        if not any(fields):
            continue
        if len(fields) < 2:
            raise LineError(
                number,
                f"has no tab: {fields[0][:60]!r}. {_LAYOUT} Start a title or a note "
                "with #.",
            )
        name, description, *members = fields
        if not name:
            raise LineError(number, f"has no name before its first tab. {_LAYOUT}")
        if name.endswith('"') and name.count('"') == 1:
            raise LineError(number, "ends a quoted cell. Remove the cell's line break.")
        yield _Line(number, name, description, list(filter(None, members)))


def _split_margins(lines: list[_Line]) -> tuple[list[_Line], list[_Line]]:
    """Return the sets, and the title, header and total lines around them."""
    if not lines:
        raise LineError(1, "is blank, like the rest: the file is empty.")
    start = next((i for i, x in enumerate(lines) if x.description or x.members), 0)
    top, last = lines[start], lines[-1]
    start += (
        all(map(_IS_HEADING, [top.name, top.description]))
        and top.description != last.description
    )
    has_total = _IS_TOTAL(last.name) and all(map(_IS_NUMBER, last.members))
    stop = len(lines) - bool(has_total and len(lines) > start + 1)
    return lines[start:stop], lines[:start] + lines[stop:]


def _refuse_tables(lines: list[_Line]) -> None:
    """Refuse the other tab-separated files that are taken for GMT."""
    first, *rest = lines
    widths = {len(line.members) for line in lines}
    if widths == {0}:
        raise LineError(
            first.number, f"has no members, nor has any other. {_LAYOUT} {_PAIRS}"
        )
    distinct = {(line.name, line.description, *line.members) for line in lines}
    if (
        len(widths) == 1
        and all(line.description for line in lines)
        and len(distinct) > 2
        and len(distinct) >= 1.5 * len({line.name for line in lines})
    ):
        raise LineError(
            first.number,
            "starts a table whose names repeat, as with a line for each member. "
            + _PAIRS,
        )
    joined = [line for line in lines if re.search("[,;|]", "".join(line.members[:1]))]
    if max(widths) == 1 and 2 * len(joined) > len(lines) > 1:
        raise LineError(
            joined[0].number,
            f"has its members in one field: {joined[0].members[0][:60]!r}. {_LAYOUT}",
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
            raise LineError(
                line.number,
                f"holds measurements such as {line.members[0]}, as a data table does. "
                + _LAYOUT,
            )


def _drop_weights(lines: list[_Line], path: object) -> list[_Line]:
    """Cut ``SSPN,0.87`` at its comma, but not a name such as yeast's ``DUR1,2``."""
    members = dict.fromkeys(member for line in lines for member in line.members)
    weighted = {m: parts for m in members if "," in m and (parts := _WEIGHTED(m))}
    if len(weighted) < len(members):
        weighted = {m: parts for m, parts in weighted.items() if "." in parts[2]}
        if weighted:
            warn(
                f"{path} has weights on only some members. Dropped those with a "
                f"decimal point, as in {listing(weighted, 3)}; a whole number after a "
                "comma stays part of the name. Give every member a weight, or none."
            )
    names = {member: parts[1] for member, parts in weighted.items()}
    return [
        replace(line, members=[n for m in line.members if (n := names.get(m, m))])
        for line in lines
    ]


def _check_descriptions(
    lines: list[_Line], columns: Container[object], path: object
) -> None:
    """Warn of sets that lose their first member for want of a description."""
    members = {member for line in lines for member in line.members}
    lost = [
        line
        for line in lines
        if (line.description in columns or line.description in members)
        and line.description not in ("", "na", "NA", line.name)
        and line.description not in line.members
    ]
    if lost:
        warn(
            f"{path} seems to have no description on line "
            f"{listing(line.number for line in lost)}, so the first member was taken "
            f"for one and left out: {listing(line.description for line in lost)}. "
            "Add a second tab after each name. If the sets run down the columns "
            "(GMX), transpose the file."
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
