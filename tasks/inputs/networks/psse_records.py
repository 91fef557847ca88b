"""Splits a PSS/E ``.raw`` file into sections of records, and names their fields."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass

from ..findings import quoted
from .network import FileError, as_text

REVISIONS = range(32, 36)
_NEGLIGIBLE = 1e-20
"""A product of smaller numbers could vanish, and then be divided by."""


def _fields(in_quotes: str, bare: str) -> re.Pattern[str]:
    texts = "|".join(in_quotes.replace("Q", quote) for quote in "'\"")
    return re.compile(rf"""{texts}|/.*|[,'"]|{bare}""")


# Names hold apostrophes, doubled or not, so a quote closes a name only where a field can end. One that
# follows a comma opens the next name. The first of these readings that pairs all of a line's quotes is taken.
_NAME = r"Q(?:[^Q]|(?<!,)(?<!, )Q)*?Q"
_WORD = r"""(?:[^\s,/'"]|(?<=[^\W\d])'(?=[^\W\d]))++"""
_READINGS = (
    _fields(rf"(?<![^\s,]){_NAME}(?![^\s,/])", _WORD),
    _fields(rf"(?<![^\s,]){_NAME}(?=\s*+(?:[,/]|$))", _WORD),
    _fields("Q[^Q]*+Q", r"""[^\s,/'"]++"""),
)
_NUMBER = re.compile(r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eEdD][-+]?[0-9]++)?")
_SYSTEM_WIDE = re.compile(r"GENERAL|GAUSS|NEWTON|ADJUST|TYSL|SOLVER|RATING", re.IGNORECASE)

# Each section, and the words by which the comment on its closing line can name it.
_SECTIONS = {
    "bus": "BUS DATA",
    "load": "LOAD",
    "fixed shunt": "FIXED",
    "generator": "GENERATOR",
    "branch": "BRANCH|NON",
    "switching device": "SYSTEM SWITCHING|SWITCHING",
    "transformer": "TRANSFORMER",
    "area": "AREA",
    "two-terminal DC": "TWO",
    "VSC DC": "VSC|VOLTAGE SOURCE",
    "impedance correction": "IMPEDANCE|TRANSFORMER IMP",
    "multi-terminal DC": "MULTI.TERMINAL",
    "multi-section line": "MULTI.SECTION",
    "zone": "ZONE",
    "inter-area transfer": "INTER",
    "owner": "OWNER",
    "FACTS": "FACTS",
    "switched shunt": "SWITCHED",
    "GNE": "GNE",
    "induction machine": "INDUCTION",
}
_FREE_FORM = ("impedance correction", "multi-terminal DC", "GNE")
"""Sections that are not read, and in which a line of data can start with 0."""


@dataclass(frozen=True, slots=True)
class Line:
    number: int
    fields: list[str]
    comment: str

    def named(self, names: str) -> "Record":
        return Record(self.number, dict(zip(names.split(), self.fields, strict=False)))


@dataclass(frozen=True, slots=True)
class Record:
    line: int
    fields: dict[str, str]

    def number(self, name: str, default: float | None = 0.0) -> float:
        """A field that is left out takes its default. With None it is required."""
        text = self.fields.get(name, "")
        if not text and default is not None:
            return default
        if _NUMBER.fullmatch(text) and math.isfinite(number := float(text.lower().replace("d", "e"))):
            return number if abs(number) > _NEGLIGIBLE else 0.0
        raise FileError(
            self.line, f"{name} must be a number, not {quoted(text)}" if text else f"{name} is missing"
        )

    def set_point(self, name: str, default: float = 0.0) -> float:
        """NaN if it is no number, since most studies can do without it."""
        try:
            return self.number(name, default)
        except FileError:
            return math.nan

    def positive(self, name: str, default: float | None) -> float:
        if (number := self.number(name, default)) <= 0:
            raise FileError(self.line, f"{name} must be above 0, not {number:g}")
        return number

    def code(self, name: str, default: int, allowed: range) -> int:
        if (number := self.number(name, default)) not in allowed:
            raise FileError(self.line, f"{name} must be from {allowed[0]} to {allowed[-1]}, not {number:g}")
        return int(number)

    def is_on(self, name: str) -> bool:
        return self.code(name, 1, range(2)) == 1

    def is_above_zero(self, name: str) -> bool:
        """For a field of the header, where some programs write a date or other text instead."""
        return bool(_NUMBER.fullmatch(self.fields.get(name, ""))) and self.number(name) > 0

    def pair(self, real: str, imaginary: str) -> complex:
        return complex(self.number(real), self.number(imaginary))

    def bus(self, name: str) -> str:
        """A minus sign marks the metered end."""
        if not (number := abs(self.number(name, None))).is_integer():
            raise FileError(self.line, f"{name} must be a bus number, not {number:g}")
        return as_text(number)


@dataclass(frozen=True)
class RawFile:
    revision: int
    base_mva: float
    header: Record
    sections: dict[str, list[list[Line]]]
    """The records of each section. A record takes one line or several."""

    def records(self, section: str, names: str) -> Iterator[Record]:
        return (record[0].named(names) for record in self.sections[section])

    @property
    def ratings(self) -> str:
        """The names of a branch's ratings."""
        return "RATEA RATEB RATEC" + " _" * (9 if self.revision >= 34 else 0)


def split_file(text: str) -> RawFile:
    numbered = [(n, line) for n, line in enumerate(text.split("\n"), 1) if not line.lstrip().startswith("@!")]
    start = next((k for k, (_, line) in enumerate(numbered) if line.strip()), None)
    if start is None:
        raise FileError(None, "the file is empty")
    header = _split_line(*numbered[start]).named("IC SBASE REV XFRRAT NXFRAT")
    if header.number("IC") != 0:
        raise FileError(header.line, "IC is not 0: the file holds changes to another case, not a whole case")
    revision = header.number("REV")
    if revision not in REVISIONS:
        found = f"is of revision {revision:g}" if revision else "names no revision in its first line"
        raise FileError(header.line, f"the file {found}; save it as one of revisions 32 to 35")
    # Two lines of free text follow the header.
    lines = []
    for number, written in numbered[start + 3 :]:
        if (line := _split_line(number, written)).fields:
            lines.append(line)
        if line.fields in (["Q"], ["q"]):
            break
    return RawFile(int(revision), header.positive("SBASE", 100), header, _sections(lines, int(revision)))


def _split_line(number: int, text: str) -> Line:
    """Commas or spaces part the fields, and two commas leave one at its default."""
    fields: list[str] = []
    expecting = True
    for token in _tokens(number, text):
        if token[0] == "/":
            return Line(number, fields, token)
        if token != ",":
            fields.append(token[1:-1].strip() if token[0] in "'\"" else token)
        elif expecting:
            fields.append("")
        expecting = token == ","
    return Line(number, fields, "")


def _tokens(number: int, text: str) -> list[str]:
    for reading in _READINGS:
        tokens = []
        for match in reading.finditer(text):
            if match[0] in ("'", '"'):
                break
            tokens.append(match[0])
        else:
            return tokens
    raise FileError(number, "a quote is never closed")


def _sections(lines: list[Line], revision: int) -> dict[str, list[list[Line]]]:
    sections: dict[str, list[list[Line]]] = {name: [] for name in _SECTIONS}
    at = 0
    if revision >= 34:
        while at < len(lines) and _SYSTEM_WIDE.fullmatch(lines[at].fields[0]):
            at += 1
        at += at < len(lines) and lines[at].fields[0] == "0"
    for name, records in sections.items():
        # Some programs leave this section out of revision 34, and say so only in the comment.
        if name == "switching device" and (revision < 34 or "BEGIN TRANSF" in lines[at - 1].comment.upper()):
            continue
        if at == len(lines) and name in ("GNE", "induction machine"):
            break
        while at < len(lines) and not _closes(lines[at], name):
            length = _record_length(name, lines[at])
            records.append(lines[at : at + length])
            at += length
        if at >= len(lines):
            last = lines[-1].number if lines else None
            raise FileError(last, f"the file ends in the {name} data, without a closing Q; is it cut short?")
        if lines[at].fields[0] != "0":
            break
        if records:
            _check_label(name, lines[at])
        at += 1
    return sections


def _closes(line: Line, section: str) -> bool:
    if section in _FREE_FORM and len(line.fields) > 1:
        return False
    return line.fields[0] in ("0", "Q", "q")


def _record_length(section: str, first: Line) -> int:
    if section == "transformer":
        return 5 if first.named("I J K").number("K") else 4
    return 3 if section in ("two-terminal DC", "VSC DC") else 1


def _check_label(section: str, closing: Line) -> None:
    """Sections are known by their order alone, so one that is missing would shift all the rest."""
    named = [
        name for name, words in _SECTIONS.items() if re.search(f"END OF ({words})", closing.comment.upper())
    ]
    if named and section not in named:
        cause = f"this line closes the {section} data, but its comment says {named[0]} data"
        raise FileError(closing.number, f"{cause}; is a section missing, or the revision wrong?")
