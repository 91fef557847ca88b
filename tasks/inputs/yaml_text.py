"""YAML with the scalars of version 1.2, no repeated keys, and the line of every key."""

import re
from collections.abc import Hashable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, ClassVar

import yaml
from yaml.constructor import ConstructorError
from yaml.reader import ReaderError
from yaml.scanner import ScannerError

from ...models.errors import Fault, InputError
from .findings import quoted
from .limits import MAX_KEYS_IN_GROUP, MAX_NESTING, MAX_STUDY_VALUES, check_limit

KeyPath = tuple[str | int, ...]

# PyYAML's own rules read 1e-6 as text, NO as false, 010 as 8 and 1:30 as 90.
_SCALARS = {
    "null": r"~|null|Null|NULL|",
    "bool": r"true|True|TRUE|false|False|FALSE",
    "int": r"[-+]?(0|[1-9][0-9]*)",
    "float": r"[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+)"
    r"|[-+]?\.(inf|Inf|INF)|\.(nan|NaN|NAN)",
}
# Text from a web page or a word processor has no-break spaces where YAML needs plain ones.
_PASTED_SPACE = re.compile(r"^[ \xa0]+|(?<=:)\xa0+|(?<= -)\xa0+", re.MULTILINE)


class _Loader(yaml.SafeLoader):
    yaml_implicit_resolvers: ClassVar[dict[Any, Any]] = {  # type: ignore[misc]
        None: [(f"tag:yaml.org,2002:{tag}", re.compile(f"({form})$")) for tag, form in _SCALARS.items()]
    }

    # Bytes would pass for text, and a set for a list in no order.
    yaml_constructors: ClassVar[dict[Any, Any]] = {
        tag: construct
        for tag, construct in yaml.SafeLoader.yaml_constructors.items()
        if not str(tag).endswith((":binary", ":set"))
    }

    def __init__(self, text: str, file: str) -> None:
        super().__init__(text)
        self._file = file
        self._depth = self._deepest = self._values = 0
        self._extents: dict[int, tuple[int, int]] = {}

    def compose_node(self, parent: yaml.Node | None, index: Any) -> Any:
        """Counts an alias as all that it stands for: a few lines of them can stand for billions of values."""
        line, is_alias = self.peek_event().start_mark.line + 1, self.check_event(yaml.AliasEvent)
        values_before, deepest_before = self._values, self._deepest
        self._depth = self._deepest = self._depth + 1
        self._values += 1
        self._check_limits(line)
        node = super().compose_node(parent, index)
        if is_alias:
            values, levels = self._extents.get(id(node), (1, MAX_NESTING))  # none yet if it holds itself
            self._values, self._deepest = values_before + values, self._depth + levels
            self._check_limits(line)
        else:
            self._extents[id(node)] = (self._values - values_before, self._deepest - self._depth)
        if isinstance(node, yaml.MappingNode):
            check_limit(len(node.value), MAX_KEYS_IN_GROUP, "keys in a group", self._file, line)
        self._depth, self._deepest = self._depth - 1, max(self._deepest, deepest_before)
        return node

    def _check_limits(self, line: int) -> None:
        if self._deepest > MAX_NESTING:
            cause = f"the YAML is nested too deeply, past the limit of {MAX_NESTING} levels"
            raise InputError(Fault(cause, self._file, line))
        check_limit(self._values, MAX_STUDY_VALUES, "values", self._file, line)

    def construct_object(self, node: yaml.Node, deep: bool = False) -> Any:
        try:
            return super().construct_object(node, deep)
        except (ValueError, LookupError, AttributeError):  # a value that does not fit its !!tag
            raise ConstructorError(None, None, "this value cannot be read", node.start_mark) from None

    def scan_flow_scalar(self, style: Any) -> Any:
        """An escape can stand for what no file, path or terminal can hold."""
        start = self.get_mark()
        with suppress(ValueError, OverflowError):
            token = super().scan_flow_scalar(style)
            # JSON writes a character beyond 16 bits as a pair of escapes.
            token.value = token.value.encode("utf-16", "surrogatepass").decode("utf-16")
            if "\0" not in token.value:
                return token
        problem = "a backslash here stands for no character; write a path with / or in 'single quotes'"
        raise ScannerError(None, None, problem, start)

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
        loader = _Loader(_PASTED_SPACE.sub(lambda found: " " * len(found[0]), text), file)
        root = loader.get_single_node()
        return Document(None if root is None else loader.construct_document(root), root)
    except InputError:
        raise
    except yaml.MarkedYAMLError as error:
        raise InputError(_syntax_fault(error, file)) from None
    except ValueError:  # Python refuses to read thousands of digits, as in a %YAML directive
        raise InputError(Fault("not valid YAML: it holds a number that is too long", file)) from None
    except ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(Fault("not valid YAML: it holds a control character", file, line)) from None


def _syntax_fault(error: yaml.MarkedYAMLError, file: str) -> Fault:
    cause = f"not valid YAML: {error.problem}"
    if "'\\t'" in cause:
        cause += "; indent with spaces, not tabs"
    elif error.context:
        start = f" from line {error.context_mark.line + 1}" if error.context_mark else ""
        cause += f" ({error.context}{start})"
    return Fault(cause, file, error.problem_mark.line + 1 if error.problem_mark else None)
