"""The zip archive of XML parts that an .xlsx file is, opened within the limits."""

import io
import posixpath
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from urllib.parse import unquote
from xml.parsers import expat

from ....models.errors import Fault, InputError
from ..limits import MAX_PACKING_RATIO, MAX_UNPACKED_BYTES, MAX_WORKBOOK_PARTS, MB, check_limit

Attributes = dict[str, str]

_OLD_OFFICE_FILE = b"\xd0\xcf\x11\xe0"
_DIRECTORY_ENTRY = b"PK\x01\x02"
_SMALL_PART_BYTES = 10 * MB
_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    expat.ExpatError,
    EOFError,
    LookupError,
    ValueError,
    ArithmeticError,
    RuntimeError,
)


@contextmanager
def damage_as_fault(file: str) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except _DAMAGE as error:
        cause = f"is damaged or is no .xlsx workbook ({str(error)[:80]}); open it and save it as .xlsx"
        raise InputError(Fault(cause, file)) from None


def local_name(tag: str) -> str:
    return tag.rpartition(":")[2]


class Package:
    def __init__(self, content: bytes, file: str) -> None:
        if content.startswith(_OLD_OFFICE_FILE):
            cause = "has a password or is in the old .xls format; save it as .xlsx with no password"
            raise InputError(Fault(cause, file))
        check_limit(content.count(_DIRECTORY_ENTRY), MAX_WORKBOOK_PARTS, "parts in a workbook", file)
        self._archive = zipfile.ZipFile(io.BytesIO(content))
        parts = self._archive.infolist()
        # zipfile stops at a part's declared size, so a false one cannot get round this.
        check_limit(sum(part.file_size for part in parts), MAX_UNPACKED_BYTES, "bytes unpacked", file)
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("unknown compression")
            if part.file_size > _SMALL_PART_BYTES:
                ratio = part.file_size // max(part.compress_size, 1)
                check_limit(ratio, MAX_PACKING_RATIO, "bytes unpacked for each byte stored", file)
        self._parts = {part.filename.replace("\\", "/").lower(): part for part in parts}

    def chunks(self, part: str) -> Iterator[bytes]:
        with self._archive.open(self._parts[part.lower()]) as stream:
            while chunk := stream.read(MB):
                yield chunk

    def parse(
        self,
        part: str,
        start: Callable[[str, Attributes], None],
        end: Callable[[str], None] | None = None,
        text: Callable[[str], None] | None = None,
    ) -> None:
        parser = expat.ParserCreate()
        parser.buffer_text = True
        parser.StartDoctypeDeclHandler = _refuse_doctype
        parser.StartElementHandler, parser.EndElementHandler = start, end
        parser.CharacterDataHandler = text
        for chunk in self.chunks(part):
            parser.Parse(chunk, False)
        parser.Parse(b"", True)

    def elements(self, part: str, *names: str) -> list[tuple[str, Attributes]]:
        """The elements with these names, in order, without namespace prefixes."""
        found: list[tuple[str, Attributes]] = []

        def start(tag: str, attributes: Attributes) -> None:
            if (name := local_name(tag)) in names:
                found.append((name, {local_name(key): value for key, value in attributes.items()}))

        self.parse(part, start)
        return found

    def links(self, part: str) -> dict[str, tuple[str, str]]:
        """The kind and name of each part that ``part`` refers to, by id."""
        folder, name = posixpath.split(part)
        listed = self.elements(posixpath.join(folder, "_rels", f"{name}.rels"), "Relationship")
        return {
            link["Id"]: (
                posixpath.basename(link["Type"]),
                posixpath.normpath(posixpath.join(folder, unquote(link["Target"]))).lstrip("/"),
            )
            for _, link in listed
        }


def _refuse_doctype(*_: object) -> None:
    raise ValueError("it declares a document type")  # whose entities could expand without bound
