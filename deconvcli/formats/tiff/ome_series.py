"""Which of the images in OME-XML a series is. tifffile skips those whose pixels are elsewhere."""

from pathlib import PurePath
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from deconvcli.formats.ome import OmeImage, ome_image


def image_of_series(tiff: Any, index: int) -> OmeImage | None:
    series = tiff.series[index]
    if series.kind not in ("ome", "mmstack") or not tiff.is_ome:
        return None
    xml = str(tiff.ome_metadata)
    try:
        root = ElementTree.fromstring(xml)
    except ElementTree.ParseError:  # Micro-Manager's series do not rest on it
        return None
    images = root.findall("{*}Image[{*}Pixels]")
    if series.kind == "mmstack":  # its positions are one series, and an image each
        return ome_image(xml, 0) if images else None
    if len(images) == len(tiff.series):
        return ome_image(xml, index)
    page = next(page for page in series.pages if page is not None)
    for number, image in enumerate(images):
        planes = image.iterfind("{*}Pixels/{*}TiffData")
        if image.get("Name", "") == (series.name or "") and any(
            _starts_at(each, page, tiff, root.get("UUID")) for each in planes
        ):
            return ome_image(xml, number)
    return None


def _starts_at(planes: Element, page: Any, tiff: Any, own_uuid: str | None) -> bool:
    if int(planes.get("IFD", 0)) != page.index:
        return False
    file = planes.find("{*}UUID")
    if file is None or file.text == own_uuid:
        return page.parent is tiff
    name = PurePath(file.get("FileName", "")).name
    return name.lower() == str(page.parent.filename).lower()
