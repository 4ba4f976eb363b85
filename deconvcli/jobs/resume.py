"""What a run record must hold for a later run to know that it need not repeat the work."""

import hashlib
import json
import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

from deconvcli import formats
from deconvcli.formats.destinations import is_stream
from deconvcli.jobs import side_files
from deconvcli.jobs.job import Job
from deconvcli.jobs.outputs import EXTRAS


def stage_record(job: Job, staging: formats.Staging, record: dict[str, Any]) -> None:
    """Stage the record last of all, with the request and the outputs that it vouches for."""
    if job.outputs.record_path:
        folder = Path(job.outputs.record_path).parent
        record["request_sha256"] = _fingerprint(job)
        record["outputs"] = [
            {"path": os.path.relpath(name, folder), "sha256": formats.sha256_of(hidden)}
            for name, hidden in staging.files().items()
        ]
        staging.write_text(job.outputs.record_path, json.dumps(record, indent=2) + "\n")


def finished_record(job: Job) -> dict[str, Any] | None:
    """The record of an earlier run of this very job, if all that it wrote is still as it was."""
    path = job.outputs.record_path
    if path is None or any(map(is_stream, [*job.sources, *job.outputs.paths()])):
        return None
    try:
        record: dict[str, Any] = json.loads(Path(path).read_bytes())
        files = [(Path(path).parent / item["path"], item["sha256"]) for item in record["outputs"]]
        files.append((Path(formats.split_source(job.input)[0]), record["inputs"][0]["sha256"]))
        is_same = (
            record["request_sha256"] == _fingerprint(job)
            and all(formats.sha256_of(path) == digest for path, digest in files)
            and _linked_now(job) == _linked_then(record)
        )
        return record if is_same else None
    except (OSError, ValueError, LookupError, TypeError):
        return None


def _linked_now(job: Job) -> list[str]:
    """The hashes of the files that the job's own draw on."""
    linked = formats.linked_files(job.input, job.reading)
    linked += formats.linked_files_of_all(job.sources[1:])
    return sorted(map(formats.sha256_of, linked))


def _linked_then(record: dict[str, Any]) -> list[str]:
    return sorted(other["sha256"] for item in record["inputs"] for other in item.get("linked", ()))


def _fingerprint(job: Job) -> str:
    """All that decides the outputs but the data. Files count by content, wherever they lie."""
    named = job.file_arguments
    arguments = {**job.implied_arguments, **job.arguments}
    arguments |= {name: _content(text) for name, text in named.items()}
    folder = Path(job.outputs.record_path or ".").parent
    extras = {name: getattr(job.outputs, name) for name in ("result", *EXTRAS)}
    request = {
        "method": job.method_name,
        "member": formats.split_source(job.input)[1],
        "response": list(map(_response, job.response)),
        "arguments": {name: value for name, value in arguments.items() if name != "threads"},
        "reading": _reading(job.reading),
        "writing": asdict(job.outputs.writing),
        "outputs": {name: os.path.relpath(path, folder) for name, path in extras.items() if path},
        "tile": job.tile,
    }
    return hashlib.sha256(json.dumps(request, sort_keys=True, default=str).encode()).hexdigest()


def _reading(options: formats.ReadOptions) -> dict[str, Any]:
    """Newer options count only where they are given, so that older records still match."""
    given = {name: value for name, value in asdict(options).items() if value is not None}
    return dict.fromkeys(("axes", "column", "layout", "ndim")) | given | {"max_memory": None}


def _response(text: str) -> str:
    if slide := side_files.slide_in(text):
        return f"{side_files.BEADS}{_content(slide.source)},{slide.diameter}"
    return _content(source) if (source := side_files.response_source(text)) else text


def _content(source: str) -> str:
    name, member = formats.split_source(source)
    return source if is_stream(name) else f"{formats.sha256_of(Path(name))}:{member}"
