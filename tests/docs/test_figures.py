"""The manual's pictures are small, all in use, and can be drawn again."""

import re
from pathlib import Path

import pytest
from PIL import Image

from docs.drawing.__main__ import FOLDER, PICTURES, draw

ROOT = Path(__file__).parents[2]


def test_the_pictures_total_under_two_megabytes():
    assert sum(path.stat().st_size for path in FOLDER.iterdir()) < 2_000_000


def test_the_pages_show_every_picture_and_no_other():
    shown = {
        (page.parent / name).resolve()
        for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
        for name in re.findall(r"!\[[^\]]+\]\((.*?)\)", page.read_text())
    }
    assert shown == set(FOLDER.iterdir())


def test_make_docs_draws_every_picture():
    assert {f"{name}.png" for name in PICTURES} == {path.name for path in FOLDER.iterdir()}


def test_a_picture_comes_out_the_same_twice(tmp_path):
    first, second = tmp_path / "first.png", tmp_path / "second.png"
    for path in (first, second):
        draw("boundaries", path)
    assert first.read_bytes() == second.read_bytes()
    with Image.open(first) as drawn, Image.open(FOLDER / "boundaries.png") as kept:
        # Matplotlib's releases round a layout's height differently.
        assert drawn.size == pytest.approx(kept.size, abs=2)
