"""TOML text as editors really save it, and where in it a key stands."""

from __future__ import annotations

import codecs
import itertools
import re
import sys
from pathlib import Path
from typing import Any

from ..errors import InputError

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

MAX_BYTES = 1 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_HINTS = (
    (r"\d[dD][+-]?\d", "write exponents with e, as in 1e-3, not with Fortran's d"),
    (
        r"=\s*[+-]?\d+,\d|\d,\d+(, |;| *\].*, )|, [+-]?\d+,\d|\d,0\d|\[(-?\d+,){3}",
        "write decimals with a point, as in 0.5, not a comma",
    ),
    (r"\b(file|distance)\s*=\s*[^\s\"]", 'put text in quotes, as in "part.stl"'),
    (
        r"(?<![\w.])\.\d|\d\.(?!\d)",
        "put a digit on both sides of a decimal point, as in 0.5 or 1.0",
    ),
    (r"[“”‘’]", 'use plain quotes (") in place of typographic ones'),
    (r"[−–]", "use a plain minus sign (-)"),
    (r"=\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"=\s*[A-Za-z][\w-]*\s*$", 'put words in quotes, as in "slip"'),
    (
        r"\d\s*[*/]\s*\w|\bpi\b",
        'put a formula in quotes, as in "2 * pi"',
    ),
)


def decode(content: bytes) -> str:
    """An unknown code page blurs comments, which is harmless, and names, which are refused."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in content[:4]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    text = content.decode(encoding, errors="replace").rstrip("\x1a")
    return re.sub(r"\r+\n?", "\n", text).translate({0xA0: " ", 0x202F: " ", 0x200B: "", 0xFEFF: ""})


def read(path: Path) -> str:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from None
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} is larger than a case file may be: the limit is 1 MiB")
    return decode(content)


def hint(line: str) -> str:
    """The likely fix for a line with a common slip in it."""
    code = re.sub(r"\"[^\"]*\"|'[^']*'", '""', line).split("#")[0]
    return next((f"; {advice}" for pattern, advice in _HINTS if re.search(pattern, code)), "")


def parse(text: str, origin: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{origin}: brackets are nested too deeply") from None
    except ValueError as error:
        lines, found = text.split("\n"), re.search(r"line (\d+)", str(error))
        number = int(found[1]) if found else len(text.rstrip().split("\n"))
        line, problem = lines[number - 1].strip()[:200], re.sub(r" \(at .*", "", str(error))
        raise InputError(f"{origin}, line {number}: {problem}{hint(line)}\n    {line}") from None


def entries(text: str) -> list[str]:
    """Of a list on the command line: between the commas that no brackets or quotes enclose."""
    depth, ends = 0, [-1]
    for mark in re.finditer(r"\"[^\"]*\"|'[^']*'|[][(){},]", text):
        depth += (mark[0] in "[({") - (mark[0] in "])}")
        ends += [mark.start()] * (mark[0] == "," and not depth)
    return [text[start + 1 : end].strip() for start, end in itertools.pairwise([*ends, len(text)])]


def key_lines(text: str) -> dict[str, tuple[int, str]]:
    """The number and text of the line of each table and key, by names like `shape[0].center`."""
    lines: dict[str, tuple[int, str]] = {}
    repeats: dict[str, int] = {}
    table = ""
    for number, line in enumerate(text.split("\n"), 1):
        if header := re.match(r"\s*\[(\[?)\s*([A-Za-z][\w.-]*)\s*\]", line):
            table = header[2]
            if header[1]:
                repeats[table] = repeats.get(table, -1) + 1
                table += f"[{repeats[table]}]"
            lines[table] = number, line
        elif key := re.match(r"\s*([\w.-]+)\s*=", line):
            lines[f"{table}.{key[1]}".lstrip(".")] = number, line
    return lines
