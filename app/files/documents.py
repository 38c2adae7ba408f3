"""TOML, YAML and JSON as nested lists and dicts. Nothing in a file is ever evaluated."""

import json
import re
import tomllib
from collections.abc import Callable
from functools import partial
from typing import Self, TypeAlias

from perishlot.models.errors import InputError

MAX_DEPTH = 20
MAX_VALUES = 10_000  # with YAML's aliases written out
_TOO_DEEP = f"is nested deeper than the limit of {MAX_DEPTH} levels"

Value: TypeAlias = "dict[str, Value] | list[Value] | str | float | bool | None"


class TypedFloat(float):
    """A number with a point, which keeps its text: beside 0,015, the 2.400 of a TOML file is in doubt."""

    text: str

    def __new__(cls, text: str) -> Self:
        number = super().__new__(cls, text)
        number.text = text
        return number


def parse_document(text: str, suffix: str | None) -> Value:
    """With no suffix, as on standard input, the text itself shows its format."""
    if suffix is None:
        is_yaml = re.search(r"(?m)^[\w \"']+:(\s|$)", text) and not re.search(r"(?m)^[\w \"']+=", text)
        suffix = ".json" if re.match(r"\s*(\{|\[\s*\{)", text) else ".yaml" if is_yaml else ".toml"
    parsers: dict[str, Callable[[str], Value]] = {
        ".json": partial(parse_json, parse_float=TypedFloat),
        ".yaml": _parse_yaml,
        ".yml": _parse_yaml,
    }
    parse = parsers.get(suffix, _parse_toml)
    try:
        document = parse(text.replace("\u00a0", " "))
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    _check_depth(document, 0)
    return document


def _check_depth(value: Value, depth: int) -> None:
    if depth > MAX_DEPTH:
        raise InputError(_TOO_DEEP)
    for entry in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        _check_depth(entry, depth + 1)


def _unique(pairs: list[tuple[str, Value]]) -> dict[str, Value]:
    mapping: dict[str, Value] = {}
    for key, value in pairs:
        if key in mapping:
            raise InputError(f"{key} is given twice")
        mapping[key] = value
    return mapping


def parse_json(text: str, parse_float: Callable[[str], float] = float) -> Value:
    try:
        return json.loads(
            text,
            object_pairs_hook=_unique,
            parse_float=parse_float,
            parse_int=lambda digits: int(digits) if len(digits) < 30 else float(digits),
        )
    except json.JSONDecodeError as error:
        raise InputError(f"not valid JSON: {error}") from None
    except RecursionError:
        raise InputError(_TOO_DEEP) from None


def _parse_toml(text: str) -> Value:
    if re.search(rf"(?m)^[ \t\[]*(?:[\w\"' -]++\.){{{MAX_DEPTH + 1}}}", text) or any(
        line.count(".") > 1000 for line in text.splitlines()
    ):
        raise InputError(_TOO_DEEP)
    try:
        try:
            return tomllib.loads(text, parse_float=TypedFloat)
        except tomllib.TOMLDecodeError:
            return tomllib.loads("\n".join(map(_quote_loose, text.split("\n"))), parse_float=TypedFloat)
    except ValueError as error:
        found = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(found[1]) - 1] if found else text.rstrip().rpartition("\n")[2]
        reason = str(error).replace("Cannot overwrite a value", "a key is given twice")
        raise InputError(f"not valid TOML: {reason}: {line.strip()[:80]!r}") from None


_ASSIGNMENT = re.compile(r"([^\W\d][\w -]*+)=( *+\[[^#]*+|[^#=\"\[\]{}]++)(#.*)?")


def _quote_loose(line: str) -> str:
    """Quote what people type but TOML forbids bare, as in `θ = 0,2%`, so that it is read as in any other file."""
    if len(line) > 1000 or not (found := _ASSIGNMENT.fullmatch(line.strip())):
        return line
    key, value = found[1].strip(), found[2].strip()
    if value.startswith("["):
        return f'"{key}" = {value}'
    try:
        tomllib.loads(f"value = {value}")
    except ValueError:
        value = (
            json.dumps(value, ensure_ascii=False) if re.search(r"[\d∞]|^inf", value, re.IGNORECASE) else value
        )
    return f'"{key}" = {value}'


def _parse_yaml(text: str) -> Value:
    """Every scalar stays text, since YAML's own guesses would turn 007 into 7 and NO into false."""
    import yaml

    budget, too_many = (
        MAX_VALUES,
        InputError(f"holds more than the limit of {MAX_VALUES:,} values, counting aliases in full"),
    )

    class Loader(yaml.BaseLoader):
        nodes = 0

        def compose_node(self, parent: yaml.Node | None, index: int) -> yaml.Node | None:
            self.nodes += 1
            if self.nodes > MAX_VALUES:
                raise too_many
            return super().compose_node(parent, index)

    def build(node: yaml.Node, depth: int) -> Value:
        nonlocal budget
        budget -= 1
        if depth > MAX_DEPTH:
            raise InputError(_TOO_DEEP)
        if budget < 0:
            raise too_many
        if not re.fullmatch(r"tag:yaml.org,2002:(str|seq|map|int|float|bool)", node.tag):
            raise InputError(f"line {node.start_mark.line + 1}: the tag {node.tag} is not allowed")
        if isinstance(node, yaml.SequenceNode):
            return [build(entry, depth + 1) for entry in node.value]
        if isinstance(node, yaml.MappingNode):
            mapping = _unique(
                [(str(build(key, depth + 1)), build(value, depth + 1)) for key, value in node.value]
            )
            if isinstance(inherited := mapping.get("<<"), dict):
                del mapping["<<"]
                return inherited | mapping
            return mapping
        return None if node.style is None and node.value in ("", "~", "null") else node.value

    try:
        root = yaml.compose(
            "\n".join(line.rstrip().expandtabs(4) for line in text.split("\n")), Loader=Loader
        )
    except yaml.YAMLError as error:
        reason = " ".join(str(error).replace('in "<unicode string>", ', "at ").split())
        raise InputError(f"not valid YAML: {reason}") from None
    return {} if root is None else build(root, 0)
