import json
from pathlib import Path

import numpy as np
import pytest
import tifffile

import deconvcli
from deconvcli.responses.models import MODELS
from deconvcli.simulation.catalogue import RECIPES


@pytest.mark.parametrize(
    ("shape", "suffix"), [("500", "csv"), ("48x40", "tif"), ("20x24x22", "h5")]
)
def test_what_it_writes_can_be_deconvolved(cli, shape, suffix):
    cli(
        f"simulate gamma --shape {shape} -r gaussian:sigma=1.2 -o data.{suffix} "
        f"--truth-out truth.{suffix} --response-out psf.{suffix}"
    )
    cli(f"gold data.{suffix} -r psf.{suffix} --truth truth.{suffix} -o out.h5")
    assert json.loads(Path("out.h5.run.json").read_text())["isnr"] > 3


def test_the_list_names_every_problem_and_response(cli):
    assert {*RECIPES, *MODELS} < set(cli("simulate --list").out.split())


def test_a_users_image_gets_the_noise_asked_for(cli):
    tifffile.imwrite("flat.tif", np.full((100, 100), 7, "u1"))
    cli("simulate flat.tif -r box:width=5 --noise 0.5 -o data.tif")
    data = deconvcli.read("data.tif").values
    assert data.shape == (96, 96)
    assert (data.mean(), data.std()) == pytest.approx((7, 0.5), rel=0.03)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("gama", "gamma"),
        ("gamma --shape 0x4", "--shape"),
        ("gamma --noise loud", "--noise"),
        ("gamma --noise 1 --bsnr 30", "--bsnr"),
        ("gamma --counts -1", "--counts"),
        ("gamma --truth-out out.csv", "two outputs"),
        ("gravity --shape 8x8", "--shape"),
        ("gravity:height=1", "depth"),
    ],
)
def test_bad_requests_are_refused(cli, line, message):
    assert message in cli(f"simulate {line} -o out.csv", status=2).err
    assert not list(Path().iterdir())
