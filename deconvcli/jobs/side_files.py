"""Reading the files that go with the data: responses, masks, backgrounds and the like."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from deconvcli import formats
from deconvcli.analysis.finding.found import FoundResponse
from deconvcli.dataset import Dataset
from deconvcli.errors import InputError
from deconvcli.responses.models import is_model, model_hint

MATRIX, BEADS = "matrix:", "beads:"
MODEL_FORMAT_VERSION = 1

_LARGEST_MODEL_FILE = 1_000_000


class Slide(NamedTuple):
    source: str
    diameter: str | bool
    """True where none was given."""


def slide_in(text: str) -> Slide | None:
    """What beads:FILE,diameter=100nm says, unless a file has that very name."""
    is_slide = text.startswith(BEADS) or text == BEADS[:-1]
    if not is_slide or Path(formats.split_source(text)[0]).is_file():
        return None
    source, *settings = re.split(r",(?=\w+=[^,]*$)", text[len(BEADS) :])
    key, _, diameter = "".join(settings).partition("=")
    if not source or (settings and (key != "diameter" or not diameter)):
        raise InputError(f"{text}: write beads:FILE, or beads:FILE,diameter=100nm.")
    return Slide(source, diameter or True)


def response_source(text: str) -> str | None:
    """The file that a response names; None for a model, `auto` or `points`."""
    if (text in ("auto", "points") or is_model(text)) and not Path(text).is_file():
        return None
    return slide.source if (slide := slide_in(text)) else text.removeprefix(MATRIX)


def found_on_slide(text: str, reading: formats.ReadOptions) -> list[FoundResponse]:
    from deconvcli.run.finding import from_beads

    slide = slide_in(text)
    assert slide is not None
    return from_beads(read_beside(slide.source, 2, reading), slide.diameter, text)


def read_response(text: str, ndim: int, reading: formats.ReadOptions) -> Dataset | str:
    """A response's array, or the text of a model, given or saved."""
    source = response_source(text)
    if source is None:
        return text
    path = formats.source_path(source)
    if path and not path.exists() and not slide_in(text) and ("=" in text or text.isalpha()):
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
