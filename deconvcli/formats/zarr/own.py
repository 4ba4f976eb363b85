"""What is kept beside the standard metadata, so that a dataset comes back as it was written."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from deconvcli.arrays import Shape
from deconvcli.dataset import Dataset
from deconvcli.formats.description import describe, restore
from deconvcli.formats.zarr import ngff

_KEY = "deconvcli"


def own_attributes(dataset: Dataset, order: Shape, standard: Mapping[str, Any]) -> dict[str, Any]:
    """`order` numbers the dataset's axes as they are stored."""
    own = {
        "format_version": 1,
        "dataset": json.loads(describe(dataset)),
        "order": order,
        "optics": dataset.metadata.get("optics", ()),
        "beside": _fingerprint(standard),
    }
    return {_KEY: own}


def order_in(attributes: Mapping[str, Any], shape: Shape) -> Shape | None:
    """None unless it was we who wrote the array, and no other program has described it anew."""
    own = attributes.get(_KEY)
    if not own or own["beside"] != _fingerprint(attributes):
        return None
    is_same = [own["dataset"]["shape"][axis] for axis in own["order"]] == list(shape)
    return tuple(own["order"]) if is_same else None


def restored(dataset: Dataset, attributes: Mapping[str, Any]) -> Dataset:
    return restore(dataset, json.dumps(attributes[_KEY]["dataset"]))


def with_optics(dataset: Dataset, attributes: Mapping[str, Any]) -> Dataset:
    optics = tuple(
        {str(key): float(value) for key, value in channel.items()}
        for channel in attributes.get(_KEY, {}).get("optics", ())
    )
    return replace(dataset, metadata={**dataset.metadata, "optics": optics}) if optics else dataset


def _fingerprint(attributes: Mapping[str, Any]) -> str:
    """Of what says where the samples lie and what they are, but not of how they are shown."""
    ome = ngff.own_part(attributes)
    image = (ome.get("multiscales") or [{}])[0]
    labels = [channel.get("label") for channel in ome.get("omero", {}).get("channels", ())]
    said = [image.get(key) for key in ("axes", "coordinateTransformations")]
    said += [image.get("datasets", [])[:1], labels]
    return hashlib.sha256(json.dumps(said, sort_keys=True).encode()).hexdigest()[:16]
