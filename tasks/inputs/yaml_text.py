"""YAML with the scalars of version 1.2, no repeated keys, and the line of every key."""

import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import yaml
from yaml.constructor import ConstructorError
from yaml.reader import ReaderError

from ...models.errors import Fault, InputError
from .findings import quoted

KeyPath = tuple[str | int, ...]

# PyYAML's own rules read 1e-6 as text, NO as false, 010 as 8 and 1:30 as 90.
_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9]*)",
    "float": r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+)"
    r"|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)",
}


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        None: [(f"tag:yaml.org,2002:{tag}", re.compile(f"({form})$")) for tag, form in _SCALARS.items()]
    }

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (ValueError, LookupError, AttributeError):  # a value that does not fit its !!tag
            raise ConstructorError(None, None, "this value cannot be read", node.start_mark) from None

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Hashable, Any]:
        mapping = super().construct_mapping(node, deep)
        first_lines: dict[Hashable, int] = {}
        for key_node, _ in node.value:
            key = self.construct_object(key_node)
            if key in first_lines:
                problem = f"key {quoted(key)} is already set on line {first_lines[key]}"
                raise ConstructorError(None, None, problem, key_node.start_mark)
            first_lines[key] = key_node.start_mark.line + 1
        return mapping


@dataclass(frozen=True)
class Document:
    value: Any
    root: yaml.Node | None = None

    def line_of(self, path: Sequence[str | int]) -> int | None:
        """The line of a key or list item, or else of the nearest one that encloses it."""
        node, line = self.root, None
        for step in path:
            if isinstance(node, yaml.MappingNode):
                entries = {key.value: (key, value) for key, value in node.value}
                if str(step) not in entries:
                    break
                marked, node = entries[str(step)]
            elif isinstance(node, yaml.SequenceNode) and isinstance(step, int):
                marked = node = node.value[step]
            else:
                break
            line = marked.start_mark.line + 1
        return line


def parse_yaml(text: str, file: str) -> Document:
    try:
        loader = _Loader(text)
        root = loader.get_single_node()
        return Document(None if root is None else loader.construct_document(root), root)
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_fault(error, file)) from None
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(Fault("not valid YAML: it holds a control character", file, line)) from None
    except RecursionError:
        raise InputError(Fault("the YAML is nested too deeply", file)) from None


def _syntax_fault(error: yaml.MarkedYAMLError, file: str) -> Fault:
    cause = f"not valid YAML: {error.problem}"
    if error.context:
        start = f" from line {error.context_mark.line + 1}" if error.context_mark else ""
        cause += f" ({error.context}{start})"
    return Fault(cause, file, error.problem_mark.line + 1 if error.problem_mark else None)
