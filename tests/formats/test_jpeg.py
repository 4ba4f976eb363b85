"""JPEG pictures, against what Pillow shows."""

import io

import imagecodecs
import numpy as np
import pytest
from PIL import Image, ImageOps

PHOTO = np.random.default_rng(0).integers(0, 255, (24, 32, 3), dtype="u1")


def encoded(picture, orientation=1, **settings):
    stream, exif = io.BytesIO(), Image.Exif()
    exif[0x0112] = orientation
    picture.save(stream, "JPEG", exif=exif, subsampling=0, **settings)
    return stream.getvalue()


def shown(content):
    return np.asarray(ImageOps.exif_transpose(Image.open(io.BytesIO(content))))


@pytest.mark.parametrize("orientation", range(1, 9))
@pytest.mark.parametrize("mode", ["L", "RGB"])
def test_a_picture_is_read_as_it_is_shown(mode, orientation, read, saved):
    content = encoded(Image.fromarray(PHOTO).convert(mode), orientation)
    dataset = read(saved(content, "photo"))
    np.testing.assert_allclose(dataset.values, shown(content), atol=2)
    assert [axis.role for axis in dataset.axes] == ["sample", "sample", "colour"][
        : 2 + len(mode) // 3
    ]


def test_inks_become_colours(read, saved):
    red = Image.new("CMYK", (8, 8), (0, 255, 255, 0))
    np.testing.assert_allclose(
        read(saved(encoded(red), "print.jpg")).values[4, 4], [255, 0, 0], atol=2
    )


def test_a_photograph_is_deconvolved_colour_by_colour(cli, read, saved):
    saved(encoded(Image.fromarray(PHOTO)), "photo.jpg")
    assert "3 colours" in cli("tikhonov photo.jpg -r gaussian:sigma=1 --lambda 0.1 -o o.tif").err
    assert read("o.tif").values.shape == PHOTO.shape


@pytest.mark.parametrize("progressive", [False, True])
def test_a_cut_picture_is_refused(progressive, refusal, saved):
    content = encoded(Image.fromarray(PHOTO), progressive=progressive, comment=b"\xff\xd9")
    for length in (12, 100, len(content) - 200):
        assert "truncated" in refusal(saved(content[:length], "cut.jpg"))


def test_what_cannot_be_read_is_named(refusal, saved):
    deep = imagecodecs.jpeg8_encode(PHOTO[..., 0].astype("u2") * 16, bitspersample=12)
    assert "8 bits" in refusal(saved(deep, "deep.jpg"))
    assert "--max-memory" in refusal(saved(encoded(Image.fromarray(PHOTO))), max_memory=1000)
