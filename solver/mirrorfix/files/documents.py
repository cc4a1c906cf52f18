"""Site files: YAML as people type it, to typed fields, and back."""

import dataclasses
import difflib
import json
import math
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

import msgspec
import numpy as np
import yaml
from msgspec import inspect

from mirrorfix.errors import MirrorfixError, SiteError
from mirrorfix.files.text import read_text

MAX_BYTES = 2 * 1024 * 1024
MAX_DEPTH = 16
MAX_VALUES = 300_000  # A document may hold this many values once its aliases are expanded.
MAX_NUMBER = 1e10
_VALUE_LENGTH = 64  # A longer text counts as several values, or aliases could multiply it.

Record = TypeVar("Record")
_Loader = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


def read(path: str | Path) -> Any:
    """A YAML file as mappings, lists and strings.

    Scalars stay text until their key says what they are, so `3e8` is a number and a wall named
    `no` or `007` keeps its name, whatever YAML's own rules would make of them.
    """
    try:
        text = _as_meant(read_text(path, MAX_BYTES))
        _check_size(text)
        return _plain(yaml.compose(text, _Loader), [MAX_VALUES], depth=0)
    except OSError as error:
        raise SiteError(f"{path}: {error.strerror}; give the path of a site file") from None
    except yaml.MarkedYAMLError as error:
        raise SiteError(f"{path}: {_syntax_fault(text, error)}") from None
    except yaml.YAMLError:
        raise SiteError(f"{path}: not a text file; give a site file in YAML") from None
    except SiteError as error:
        raise SiteError(f"{path}: {error}") from None
    except MirrorfixError as error:
        raise SiteError(str(error)) from None


def _syntax_fault(text: str, error: yaml.MarkedYAMLError) -> str:
    fault = f"not YAML ({error.problem}); check its brackets, quotes and indentation"
    if (mark := error.problem_mark) is None:
        return fault
    line = "".join(text.split("\n")[mark.line : mark.line + 1])
    if re.fullmatch(r"[- ]*\t", line[: mark.column + 1]):
        fault = "not YAML (it is indented with a tab); indent with spaces"
    return f"line {mark.line + 1}: {fault}"


def _as_meant(text: str) -> str:
    """Undo what web pages and editors add unseen, and the one escape of JSON that YAML lacks."""
    text = re.sub(r"(?m)^```.*|^ *\t[ \t]*(?=#|$)", "", text)
    text = re.sub(r"(?m)(^|[-:,])[ \xa0]+", lambda gap: gap[0].replace("\xa0", " "), text)
    pair = r"(?<!\\)(?:\\u[dD][89abAB][0-9a-fA-F]{2}\\u[dD][c-fC-F][0-9a-fA-F]{2})+"
    return re.sub(pair, lambda escapes: json.loads(f'"{escapes[0]}"'), text)


def _check_size(text: str) -> None:
    """Look before composing, which recurses as deep as the file is nested."""
    depth = 0
    for count, event in enumerate(yaml.parse(text, _Loader)):
        depth += isinstance(event, yaml.CollectionStartEvent)
        depth -= isinstance(event, yaml.CollectionEndEvent)
        _check_limits(depth, MAX_VALUES - count)


def _check_limits(depth: int, values_left: int) -> None:
    if depth > MAX_DEPTH:
        raise SiteError(f"nested deeper than the limit of {MAX_DEPTH} levels; is it a site file?")
    if values_left < 0:
        raise SiteError(f"more than the limit of {MAX_VALUES} values; simplify the plan")


def _plain(node: yaml.Node | None, values_left: list[int], depth: int) -> Any:
    length = len(node.value) if isinstance(node, yaml.ScalarNode) else 0
    values_left[0] -= 1 + length // _VALUE_LENGTH
    _check_limits(depth, values_left[0])
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, values_left, depth + 1) for item in node.value]
    if not isinstance(node, yaml.MappingNode):
        return None if node is None or node.tag.endswith(":null") else node.value
    merged: dict[str, Any] = {}
    own: dict[str, Any] = {}
    for key_node, value_node in node.value:
        key = str(_plain(key_node, values_left, depth + 1))
        value = _plain(value_node, values_left, depth + 1)
        if key == "<<" and isinstance(value, dict):
            merged |= value
        elif key in own:
            line = key_node.start_mark.line + 1
            raise SiteError(f"line {line}: {_brief(key)} stands twice; keep one")
        else:
            own[key] = value
    return merged | own


def convert(document: Any, kind: type[Record]) -> Record:
    """Build `kind` from plain values, or say which key is wrong."""
    return msgspec.convert(_conform(document, inspect.type_info(kind), ""), kind)


def _conform(value: Any, kind: inspect.Type, key: str) -> Any:
    match kind:
        case inspect.UnionType():  # It is `X | None` or `X | tuple | None`, and None never comes.
            kinds = [t for t in kind.types if not isinstance(t, inspect.NoneType)]
            return _conform(value, kinds[-1] if _is_list(value) else kinds[0], key)
        case inspect.StructType() | inspect.DataclassType():
            return _conform_fields(value, kind.fields, key)
        case inspect.DictType() if isinstance(value, Mapping):
            return {str(k): _conform(v, kind.value_type, f"{key}.{k}") for k, v in value.items()}
        case inspect.VarTupleType() if _is_list(value):
            return [_conform(v, kind.item_type, f"{key}[{i}]") for i, v in enumerate(value)]
        case inspect.TupleType() if _is_list(value) and len(value) == 2:
            return [_number(v, key) for v in value]
        case inspect.FloatType():
            return _number(value, key)
        case inspect.IntType() if _number(value, key).is_integer():
            return int(_number(value, key))
        case inspect.StrType() if isinstance(value, str | int):
            return str(value)
        case inspect.LiteralType():
            return _choose(str(value), [str(v) for v in kind.values], key, "value")
    shapes = {
        inspect.DictType: "a mapping of names to values",
        inspect.VarTupleType: "a list, in [brackets] or with a dash before each item",
        inspect.TupleType: "a point as [x, y], with a decimal point and not a comma",
        inspect.IntType: "a whole number",
    }
    raise SiteError(f"{key}: give {shapes.get(type(kind), 'text')}, not {_brief(value)}")


def _conform_fields(value: Any, fields: tuple[inspect.Field, ...], key: str) -> dict[str, Any]:
    by_name = {field.encode_name: field for field in fields}
    required = [name for name, field in by_name.items() if field.required]
    where, prefix = (key, f"{key}.") if key else ("the site", "")
    if not isinstance(value, Mapping):
        raise SiteError(f"{where}: give the keys {' and '.join(required or by_name)}")
    result = {}
    for typed, item in value.items():
        name = _choose(str(typed), list(by_name), where, "key")
        if name in result:
            raise SiteError(f"{prefix}{name} stands twice; keep one")
        if item is not None:
            result[name] = _conform(item, by_name[name].type, prefix + name)
    for name in required:
        if name not in result:
            raise SiteError(f"{prefix}{name} is missing; add it")
    return result


def _choose(typed: str, choices: list[str], key: str, noun: str) -> str:
    word = typed.strip().lower()
    if word in choices:
        return word
    close = difflib.get_close_matches(word[:40], choices, n=1)
    remedy = f"did you mean {close[0]!r}?" if close else f"use one of {', '.join(choices)}"
    raise SiteError(f"{key}: unknown {noun} {_brief(typed)}; {remedy}")


def _number(value: Any, key: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError, OverflowError):
        number = math.nan
    if not abs(number) <= MAX_NUMBER:
        raise SiteError(f"{key}: give a finite number such as 2.5, no unit, not {_brief(value)}")
    return number


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple | np.ndarray)


def _brief(value: Any) -> str:
    text = "nothing" if value is None else repr(value)
    return text if len(text) <= 40 else text[:37] + "..."


def to_document(record: Any) -> dict[str, Any]:
    """A dataclass as plain values, without the fields that are empty or at their defaults."""
    fields = {
        field.name: value
        for field in dataclasses.fields(record)
        if (value := getattr(record, field.name)) != field.default
    }
    document = msgspec.json.decode(msgspec.json.encode(fields, enc_hook=float))
    return {key: value for key, value in document.items() if value != {}}


class _TidyDumper(yaml.SafeDumper):
    """Points, walls and stations on a line each; lists indented under their keys."""

    def increase_indent(self, flow: bool = False, indentless: bool = False) -> None:
        super().increase_indent(flow, indentless=False)

    def represent_number(self, number: float) -> yaml.Node:
        return self.represent_int(int(number)) if number % 1 == 0 else self.represent_float(number)

    def represent_text(self, text: str) -> yaml.Node:
        is_plain = text.isprintable() and "\\" not in text
        return self.represent_scalar("tag:yaml.org,2002:str", text, None if is_plain else '"')

    def represent_record(self, record: dict[str, Any]) -> yaml.Node:
        one_line = any(isinstance(record.get(k), list | float) for k in _ONE_LINE_KEYS)
        return self.represent_mapping("tag:yaml.org,2002:map", record, flow_style=one_line)


_ONE_LINE_KEYS = ("from", "position", "delay_ns", "azimuth_deg")
_TidyDumper.add_representer(float, _TidyDumper.represent_number)
_TidyDumper.add_representer(str, _TidyDumper.represent_text)
_TidyDumper.add_representer(dict, _TidyDumper.represent_record)


def to_yaml(document: dict[str, Any]) -> str:
    return yaml.dump(
        document,
        Dumper=_TidyDumper,
        sort_keys=False,
        default_flow_style=None,
        allow_unicode=True,
        width=100,
    ).replace("\xa0", "\\_")  # a no-break space, escaped so that `read` keeps it
