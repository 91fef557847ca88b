"""Numbers as people write them: decimal commas, and thousands set apart."""

import re
from collections.abc import Iterable

from ..findings import quoted
from ..raw import Unreadable
from .grid import StoredNumber


def _form(mark: str, other: str) -> re.Pattern[str]:
    whole = rf"[0-9]*|[1-9][0-9]{{0,2}}([{other}\s'’])[0-9]{{3}}(?:\1[0-9]{{3}})*"
    return re.compile(rf"[-+]?(?=[{mark}]?[0-9])(?:{whole})(?:[{mark}][0-9]*)?(?:[eE][-+]?[0-9]+)?\s?%?")


_FORMS = {".": _form(".", ","), ",": _form(",", ".")}
_OTHER = {".": ",", ",": "."}
_PLAIN = {mark: str.maketrans(mark, ".", f"{other}'’") for mark, other in _OTHER.items()}
_EITHER_WAY = re.compile(r"[-+]?[1-9][0-9]{0,2}([.,])[0-9]{3}(?:[eE][-+]?[0-9]+)?\s?%?")
_WHOLE_WITH_ZEROS = re.compile(r"(0|[1-9][0-9]*)([.,])0+")


class Notation:
    """The decimal mark of one table. Only numbers such as 1,234 need it: the others show their own."""

    def __init__(self, numbers: Iterable[str], separator: str | None) -> None:
        shown: set[str] = set()
        for text in numbers:
            if ("," in text or ("." in text and "." not in shown)) and not isinstance(text, StoredNumber):
                marks = [mark for mark, form in _FORMS.items() if form.fullmatch(text.lstrip("−"))]
                shown.update(marks if len(marks) == 1 else ())
        self._shown = shown
        self._usual = "," if separator == ";" else "."

    def number(self, text: str) -> tuple[str, bool]:
        """The text with a decimal point and nothing between thousands, and whether that is in doubt."""
        if isinstance(text, StoredNumber | Unreadable) or text.isdigit():
            return text, False
        written = text.replace("−", "-")
        if either := _EITHER_WAY.fullmatch(written):
            return self._settle(written, either[1])
        for mark, form in _FORMS.items():
            if form.fullmatch(written):
                return _plain(written, mark), False
        return text, False

    def name(self, text: str) -> str:
        """A spreadsheet may write the name 1 as 1.0."""
        match = _WHOLE_WITH_ZEROS.fullmatch(text)
        if match is None or (_EITHER_WAY.fullmatch(text) and (self._shown or {self._usual}) != {match[2]}):
            return text
        return match[1]

    def _settle(self, text: str, sign: str) -> tuple[str, bool]:
        as_decimal, as_thousands = _plain(text, sign), _plain(text, _OTHER[sign])
        if self._shown == {sign}:
            return as_decimal, False
        if not self._shown and sign == self._usual:
            return as_decimal, sign == ","
        if self._shown == {_OTHER[sign]} and sign != self._usual:
            return as_thousands, True
        cause = (
            f"{quoted(text)} is ambiguous: it may be a decimal or thousands; "
            f"write {text.replace(sign, '')}, or give it a fourth decimal"
        )
        return Unreadable(text, cause), False


def _plain(text: str, mark: str) -> str:
    return "".join(text.translate(_PLAIN[mark]).split())
