"""Splits the text of a MATLAB file into tokens, as the parser asks for them."""

import re
from dataclasses import dataclass

from ..findings import quoted
from .network import FileError

_NUMBER = r"(?:[0-9]+(?:\.(?![*/^.])[0-9]*)?|\.[0-9]+)(?:[eE][-+]?[0-9]+)?"
_TEXT = r"""'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+\""""
_SPACE = re.compile(r"(?:[ \t\f]++|[%#][^\n]*+|\.\.\.[^\n]*+\n?)*+")
_TOKEN = re.compile(
    rf"(?P<number>{_NUMBER})|(?P<name>[A-Za-z]\w*+(?:\.[A-Za-z]\w*+)*+)|(?P<text>{_TEXT})"
    r"|(?P<sign>\.[*/^]|[=~<>]=|&&|\|\||[\s\S]|\Z)",
    re.ASCII,
)
_PLAIN = rf"[-+]?(?>{_NUMBER}|Inf|inf|NaN|nan)"
_PLAIN_ROW = re.compile(rf"({_PLAIN}(?:[ \t,]++{_PLAIN})*+)[ \t,]*+;?[ \t]*+(?:%[^\n]*+)?(?=\n)")
_IN_CELL_ARRAY = re.compile(rf"{_TEXT}|%[^\n]*+|[{{}}]")


@dataclass(frozen=True, slots=True)
class Token:
    kind: str
    text: str
    """Empty at the end of the file."""
    start: int
    line: int
    spaced: bool
    """Whether space comes before it, which inside brackets can start a new element."""


class Scanner:
    def __init__(self, text: str) -> None:
        self._text = _without_block_comments(text)
        self.token = Token("sign", "", 0, 1, False)
        self._move_to(0)

    def take(self) -> Token:
        token = self.token
        self._move_to(token.start + len(token.text))
        return token

    def accept(self, *texts: str) -> bool:
        return self.token.text in texts and bool(self.take())

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected(f"{text!r} was expected")

    def unexpected(self, hint: str) -> FileError:
        found = {"": "the end of the file", "\n": "the end of the line"}.get(self.token.text)
        return FileError(self.token.line, f"cannot read {found or quoted(self.token.text)} here; {hint}")

    def space_follows(self) -> bool:
        end = self.token.start + len(self.token.text)
        return self._text[end : end + 1].isspace()

    def take_transpose(self) -> bool:
        """A quote that touches a value transposes it, even when it looks like the start of a text."""
        if self.token.spaced or not self.token.text.startswith("'"):
            return False
        self._move_to(self.token.start + 1)
        return True

    def take_plain_row(self) -> list[float] | None:
        """The rest of the line, if it is only numbers. Nearly all of a case is read this faster way."""
        match = _PLAIN_ROW.match(self._text, self.token.start)
        if match is None:
            return None
        self._move_to(match.end())
        return list(map(float, match[1].replace(",", " ").split()))

    def take_cell_array(self) -> list[str]:
        """The texts between a brace and its partner."""
        depth, texts = 0, []
        for match in _IN_CELL_ARRAY.finditer(self._text, self.token.start):
            depth += {"{": 1, "}": -1}.get(match[0], 0)
            if match[0][0] in "'\"":
                texts.append(unquoted(match[0]))
            if depth == 0:
                self._move_to(match.end())
                return texts
        raise FileError(self.token.line, "this '{' is never closed; is the file cut short?")

    def _move_to(self, position: int) -> None:
        space = _SPACE.match(self._text, position)
        match = space and _TOKEN.match(self._text, space.end())
        assert match and match.lastgroup  # both patterns match anywhere
        line = self.token.line + self._text.count("\n", self.token.start, match.start())
        self.token = Token(match.lastgroup, match[0], match.start(), line, match.start() > position)


def unquoted(text: str) -> str:
    return text[1:-1].replace(text[0] * 2, text[0])


def _without_block_comments(text: str) -> str:
    if "%{" not in text:
        return text
    depth, lines = 0, []
    for line in text.split("\n"):
        depth += line.strip() == "%{"
        lines.append("" if depth else line)
        depth -= depth > 0 and line.strip() == "%}"
    return "\n".join(lines)
