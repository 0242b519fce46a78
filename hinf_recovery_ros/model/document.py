"""Read a YAML or JSON file as people save it, and remember the line of every value.

Scalars stay text, and the models convert them. So `1e-3` is a number where a number is
expected, and `no` is a name where a name is expected.
"""

import codecs
import logging
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from hinf_recovery_ros.errors import InputError

MAX_BYTES = 2_000_000
MAX_DEPTH = 16
MAX_VALUES = 200_000  # counted with aliases expanded

Key = tuple[str | int, ...]


@dataclass
class Document:
    """Plain data, with where it came from."""

    source: str
    data: Any = None
    lines: dict[Key, int] = field(default_factory=dict)

    def where(self, key: Key) -> str:
        """For example `team.yaml:12: faults[0].time`."""
        known = (self.lines[key[:n]] for n in range(len(key), 0, -1) if key[:n] in self.lines)
        line = next(known, None)
        path = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in key)
        place = self.source if line is None else f"{self.source}:{line}"
        return f"{place}: {path.lstrip('.')}" if path else place


def read_document(path: Path) -> Document:
    try:
        with path.open("rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_BYTES:,} bytes")
    text, guessed = _decode(raw)
    text = text.replace("\xa0", " ").rstrip("\x1a")
    # Names and numbers are ASCII, so a wrong guess can touch only comments and free text.
    for number, content in enumerate(text.splitlines() if guessed else (), 1):
        if not content.partition("#")[0].isascii():
            logging.getLogger(__name__).warning(
                "%s:%d: not UTF-8, so read as Windows-1252; save it as UTF-8 if this is wrong: %r",
                *(path, number, content[:60]),
            )
            break
    if text.lstrip().startswith("{"):
        text = text.replace("\t", " ")  # JSON may be indented with tabs, and YAML may not
    try:
        return _Builder(str(path), text).build()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        tabbed = "\t" in "".join(text.splitlines()[line - 1 : line])
        hint = "; indent with spaces, not tabs" if tabbed else ""
        raise InputError(f"{path}:{line}: not valid YAML: {error.problem}{hint}") from None
    except yaml.YAMLError:
        raise InputError(f"{path}: not a text file; save it as UTF-8") from None


def _decode(raw: bytes) -> tuple[str, bool]:
    """The text, and whether its code page was guessed."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encoding = "utf-32"
    elif raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8-sig"
    try:
        return raw.decode(encoding), False
    except UnicodeDecodeError:
        return raw.decode(encoding, errors="windows-1252"), True


def _as_windows_1252(error: Any) -> tuple[str, int]:
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("windows-1252", _as_windows_1252)


def _line(event: Any) -> int:
    return event.start_mark.line + 1


class _Builder:
    """Turns parser events into data, and stops at the limits before anything is expanded."""

    def __init__(self, source: str, text: str) -> None:
        self.document = Document(source)
        loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
        self.events: Iterator[Any] = yaml.parse(text, Loader=loader)
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.count = 0

    def build(self) -> Document:
        for event in self.events:
            if isinstance(event, yaml.NodeEvent):
                data = self._value(event, ())
                if data is not None and self.document.data is not None:
                    raise self._error(event, "a second document starts here; keep one per file")
                self.document.data = self.document.data if data is None else data
        return self.document

    def _error(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self.document.source}:{_line(event)}: {cause}")

    def _value(self, event: Any, key: Key) -> Any:
        if len(key) > MAX_DEPTH:
            raise self._error(event, f"nested deeper than the limit of {MAX_DEPTH} levels")
        self.document.lines.setdefault(key, _line(event))
        before, size = self.count, 1
        value: Any
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self._error(event, f"*{event.anchor} has no finished &{event.anchor} above")
            value, size = self.anchors[event.anchor]
        elif isinstance(event, yaml.ScalarEvent):
            empty = not event.style and event.value.lower() in ("", "~", "null")
            value = None if empty else event.value.strip()
        elif isinstance(event, yaml.SequenceStartEvent):
            value = [self._value(item, (*key, i)) for i, item in enumerate(self._children())]
        else:
            value = self._mapping(key)
        self.count += size
        if self.count > MAX_VALUES:
            raise self._error(event, f"more than the limit of {MAX_VALUES:,} values")
        if event.anchor:
            self.anchors[event.anchor] = (value, self.count - before)
        return value

    def _children(self) -> Iterator[Any]:
        while not isinstance(event := next(self.events), yaml.CollectionEndEvent):
            yield event

    def _mapping(self, key: Key) -> dict[str, Any]:
        mapping: dict[str, Any] = {}
        for event in self._children():
            if not isinstance(event, yaml.ScalarEvent):
                raise self._error(event, "a key must be a plain name")
            name = event.value.strip()
            if name in mapping:
                first = self.document.lines[(*key, name)]
                raise self._error(event, f"{name}: duplicate of the key on line {first}; keep one")
            self.document.lines[(*key, name)] = _line(event)
            mapping[name] = self._value(next(self.events), (*key, name))
        merged = mapping.pop("<<") if isinstance(mapping.get("<<"), dict) else {}
        return merged | mapping
