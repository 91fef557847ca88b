"""From the bytes of a text file to its text, whichever encoding it was saved in."""

import codecs
import re

from ...models.errors import Fault, InputError
from .findings import Findings, quoted

# The little-endian mark of UTF-32 begins with that of UTF-16, so it comes first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_WESTERN = "cp1252"
_OTHER_CODE_PAGES = [f"cp{page}" for page in (1250, 1251, 1253, 1254, 1255, 1256, 1257, 874, 932, 949, 950)]
_SAMPLE_BYTES = 20_000
_BEYOND_ASCII = re.compile(r"[^\x00-\x7f]")
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]")


def decode(content: bytes, file: str, findings: Findings) -> str:
    """The text, without a byte-order mark. Raises InputError for bytes that are no text.

    A code page cannot be told for sure, so reading one adds a warning that shows a word as it was read.
    """
    marked = next((name for mark, name in _MARKS if content.startswith(mark)), None) or _bare_utf16(content)
    try:
        text = content.decode(marked or "utf-8")
    except UnicodeDecodeError as error:
        if marked:
            line = error.object[: error.start].decode(error.encoding, "replace").count("\n") + 1
            cause = f"begins as {marked.upper()} text but is damaged here; save it again as UTF-8"
            raise InputError(Fault(cause, file, line)) from None
        text = "\0" if b"\0" in content else _from_code_page(content, file, findings)
    if "\0" in text:
        raise InputError(Fault("is not a text file", file))
    return text.lstrip("\ufeff").removesuffix("\x1a")  # DOS programs end a file with Ctrl-Z


def _bare_utf16(content: bytes) -> str | None:
    """Without its mark, UTF-16 shows by the zero byte in each Latin letter and digit."""
    even, odd = content[:2000:2], content[1:2000:2]
    if odd.count(0) > len(odd) / 2 > 5 * even.count(0):
        return "utf-16-le"
    if even.count(0) > len(even) / 2 > 5 * odd.count(0):
        return "utf-16-be"
    return None


def _from_code_page(content: bytes, file: str, findings: Findings) -> str:
    page = _likely_code_page(content)
    try:
        text = content.decode(page)
    except UnicodeDecodeError:
        page, text = "latin-1", content.decode("latin-1")
    first = _BEYOND_ASCII.search(text)
    at = first.start() if first else 0
    before = re.split(r"[\s,;'\"]", text[max(at - 20, 0) : at])[-1]
    word = before + text[at] + re.split(r"[\s,;'\"]", text[at + 1 : at + 20])[0]
    cause = f"is not UTF-8, so it was read as {page}; if {quoted(word)} is wrong, save the file as UTF-8"
    findings.warnings.append(Fault(cause, file, text.count("\n", 0, at) + 1))
    return text


def _likely_code_page(content: bytes) -> str:
    """Western text has its accented letters in ones and twos, too few for a detector to do better."""
    sign = _NOT_WESTERN.search(content)
    if sign is None:
        return _WESTERN
    from charset_normalizer import from_bytes

    start = content.rfind(b"\n", 0, sign.start()) + 1
    lines = content[start : start + _SAMPLE_BYTES].splitlines()
    sample = b"\n".join(line for line in lines[:-1] or lines if not line.isascii())
    best = from_bytes(sample, cp_isolation=[_WESTERN, *_OTHER_CODE_PAGES, "gbk"]).best()
    return best.encoding if best else _WESTERN
