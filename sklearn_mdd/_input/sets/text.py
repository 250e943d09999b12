"""Split a tab-separated file into fields, however it was packed and encoded."""

import codecs
import gzip
import io
import re
import zlib
from pathlib import Path

from ..._messages import listing, warn

MAX_BYTES = 256 * 2**20
IS_COMMENT = re.compile(r"#(?!\d)").match

_FIELD = re.compile(r'(?:^|\t)(?: *"((?:[^"]|"")*)" *(?=\t|$)|([^\t]*))')
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1b]")
_MARKS = {  # UTF-32 first: its little-endian mark begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}


class LineError(Exception):
    """Carries a line number and a cause up to where the path is known."""


def read_rows(path: Path) -> list[list[str]]:
    """Return the fields of every line, without their padding and quotes."""
    text, encoding = _decode(_read_bytes(path))
    rows = []
    for number, line in enumerate(io.StringIO(text.rstrip("\x1a"), newline=None), 1):
        if _CONTROL.search(line):
            raise LineError(number, "holds binary data or control codes, not text.")
        rows.append(_split(line.rstrip("\n")))
    if encoding == "cp1252":
        _warn_of_guess(rows, path)
    return rows


def _warn_of_guess(rows: list[list[str]], path: Path) -> None:
    """Show what Windows-1252 gave: it decodes most other code pages too, wrongly."""
    # Comments and descriptions are dropped, so they do no harm.
    used = (row[:1] + row[2:] for row in rows if not IS_COMMENT(row[0]))
    if odd := dict.fromkeys(f for fields in used for f in fields if not f.isascii()):
        warn(
            f"{path} is not in UTF-8, so its encoding was taken to be Windows-1252, "
            f"which gives {listing(odd, 3)}. If that is garbled, it has another "
            "encoding, such as cp1251 (Cyrillic) or cp949 (Korean). Save it as UTF-8."
        )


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


def _decode(content: bytes) -> tuple[str, str]:
    """Return the text and its encoding."""
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise LineError(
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
            return content.decode(encoding).replace("\ufeff", ""), encoding
        except UnicodeDecodeError as error:
            number = content.count(b"\n", 0, error.start) + 1
        if not content.decode("utf-8", "ignore").isascii():
            break  # UTF-8 with a stray byte, which Windows-1252 would garble
    raise LineError(
        number,
        "is not text in one of UTF-8, UTF-16 and Windows-1252. It may have another "
        "encoding, such as cp1251 (Cyrillic) or cp949 (Korean). Save it as UTF-8.",
    )


def _split(line: str) -> list[str]:
    if '"' not in line:
        return [field.strip() for field in line.split("\t")]
    fields = (
        _FIELD.findall(line)
        if line[0] != "\t"
        else [("", ""), *_FIELD.findall(line[1:])]
    )
    return [(quoted.replace('""', '"') or bare).strip() for quoted, bare in fields]
