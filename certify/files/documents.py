"""TOML and JSON files as plain data."""

import json
import tomllib
from pathlib import Path
from typing import Any

from certify.model import limits
from certify.model.errors import InputError


def read_text(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(limits.FILE_BYTES + 1)
        if len(data) > limits.FILE_BYTES:
            raise InputError(f"is larger than the limit of {limits.FILE_BYTES >> 20} MiB", file=str(path))
        return data.decode("utf-8-sig")
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}", file=str(path)) from None
    except UnicodeDecodeError:
        raise InputError("is not text in UTF-8", file=str(path)) from None


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ValueError(f"duplicate key '{key}'")
        table[key] = value
    return table


def read_document(path: Path) -> Any:
    """The contents of a TOML or JSON file."""
    text = read_text(path)
    is_json = path.suffix.lower() == ".json" or text.lstrip().startswith("{")
    try:
        return json.loads(text, object_pairs_hook=_unique) if is_json else tomllib.loads(text)
    except ValueError as error:
        language = "JSON (it may be truncated)" if is_json else "TOML"
        raise InputError(f"is not valid {language}: {error}", file=str(path)) from None
    except RecursionError:
        raise InputError(f"is nested more than {limits.NESTING} deep", file=str(path)) from None
