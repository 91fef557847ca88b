"""The bundled example studies."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from ..models.errors import Fault, InputError
from .inputs.files import STUDY_FILE
from .inputs.findings import quoted, suggestion
from .inputs.yaml_text import parse_yaml

_EXAMPLES = Path(__file__).parent.parent / "data" / "examples"


@dataclass(frozen=True)
class Example:
    name: str
    kind: str
    description: str


def example_folders() -> dict[str, Path]:
    return {file.parent.name: file.parent for file in sorted(_EXAMPLES.glob(f"*/{STUDY_FILE}"))}


def list_examples() -> list[Example]:
    examples = []
    for name, folder in example_folders().items():
        keys = parse_yaml((folder / STUDY_FILE).read_text(encoding="utf-8"), name).value
        examples.append(Example(name, keys["kind"], keys["description"]))
    return examples


def copy_example(name: str, destination: str | Path) -> Path:
    """Copy an example into a folder and return its study file. Nothing is ever overwritten."""
    folders = example_folders()
    if name not in folders:
        raise InputError(f"there is no example {quoted(name)}; {suggestion(name, folders)}")
    sources = sorted(path for path in folders[name].rglob("*") if path.is_file())
    contents = {str(source.relative_to(folders[name])): source.read_bytes() for source in sources}
    write_files(Path(destination), contents)
    return Path(destination) / STUDY_FILE


def write_files(folder: Path, contents: Mapping[str, bytes]) -> None:
    """All of them or none, into a folder that may exist."""
    copies = {folder / name: content for name, content in contents.items()}
    written: list[Path] = []
    try:
        if taken := [copy for copy in copies if copy.exists()]:
            raise InputError(Fault("already exists; choose another folder", str(copy)) for copy in taken)
        for copy, content in copies.items():
            copy.parent.mkdir(parents=True, exist_ok=True)
            with copy.open("xb") as file:
                written.append(copy)
                file.write(content)
    except OSError as error:
        for copy in written:
            copy.unlink()
        raise InputError(Fault(f"cannot be written to: {error.strerror}", str(folder))) from None
