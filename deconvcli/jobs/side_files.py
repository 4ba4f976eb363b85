"""Reading the files that go with the data: responses, masks, backgrounds and the like."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from deconvcli import formats
from deconvcli.dataset import Dataset
from deconvcli.errors import InputError
from deconvcli.responses.models import is_model, model_hint

MATRIX = "matrix:"
MODEL_FORMAT_VERSION = 1

_LARGEST_MODEL_FILE = 1_000_000


def response_source(text: str) -> str | None:
    """The file that a response names; None for a model or `auto`."""
    if (text == "auto" or is_model(text)) and not Path(text).is_file():
        return None
    return text.removeprefix(MATRIX)


def read_response(text: str, ndim: int, reading: formats.ReadOptions) -> Dataset | str:
    """A response's array, or the text of a model, given or saved."""
    source = response_source(text)
    if source is None:
        return text
    path = formats.source_path(source)
    if path and not path.exists() and ("=" in text or text.isalpha()):
        raise InputError(f"{text}: no such file or response model. {model_hint(text)}")
    return (path and _saved_model(path)) or read_beside(
        source, 2 if text.startswith(MATRIX) else ndim, reading
    )


def read_beside(
    source: str, ndim: int, reading: formats.ReadOptions, most_samples: int | None = None
) -> Dataset:
    """A file that goes with data of `ndim` dimensions. The data's own reading options spare it."""
    return formats.read_dataset(
        source, formats.ReadOptions(max_memory=reading.max_memory, ndim=ndim), most_samples
    )


def model_text(model: str, measured: Mapping[str, Any]) -> str:
    """What `--response-out` writes for a model, with the peaks that it was fitted to."""
    saved = {"format_version": MODEL_FORMAT_VERSION, "deconvcli_response": model, **measured}
    return json.dumps(saved, indent=2) + "\n"


def _saved_model(path: Path) -> str | None:
    try:
        if not path.is_file() or path.stat().st_size > _LARGEST_MODEL_FILE:
            return None
        content = path.read_bytes()
    except OSError:
        return None  # the reader says why
    if b'"deconvcli_response"' not in content[:200]:
        return None
    try:
        saved = json.loads(content)
        is_newer, model = (
            saved["format_version"] > MODEL_FORMAT_VERSION,
            str(saved["deconvcli_response"]),
        )
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{path}: this saved response is damaged. Make it again with --response-out."
        ) from None
    if is_newer:
        raise InputError(
            f"{path}: this response was saved by a newer deconvcli. Upgrade to use it."
        )
    return model
