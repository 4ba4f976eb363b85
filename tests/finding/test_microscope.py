import json
from pathlib import Path

import numpy as np
import pytest
import tifffile

import deconvcli
from deconvcli.errors import InputError

OBJECTIVES = (
    '<Instrument ID="Instrument:0"><Objective ID="Objective:0" LensNA="0.3" Immersion="Air"/>'
    '<Objective ID="Objective:1" LensNA="1.2" Immersion="Water"/></Instrument>'
)
CHANNELS = (
    'EmissionWavelength="520" ExcitationWavelength="488"',
    'EmissionWavelength="0.67" EmissionWavelengthUnit="µm" ExcitationWavelength="640"',
)


def write_ome(path, settings='<ObjectiveSettings ID="Objective:1"/>', channels=CHANNELS):
    listed = "".join(f'<Channel ID="Channel:0:{n}" {each}/>' for n, each in enumerate(channels))
    xml = (
        '<?xml version="1.0" encoding="UTF-8"?>'
        f'<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06">{OBJECTIVES}'
        f'<Image ID="Image:0">{settings}<Pixels ID="Pixels:0" DimensionOrder="XYZCT" Type="uint16" '
        'SizeX="16" SizeY="16" SizeZ="3" SizeC="2" SizeT="1" PhysicalSizeX="0.2" '
        f'PhysicalSizeY="0.2" PhysicalSizeZ="0.5">{listed}<TiffData/></Pixels></Image></OME>'
    )
    planes = np.random.default_rng(0).poisson(100, (6, 16, 16)).astype(np.uint16)
    tifffile.imwrite(
        path, planes, description=xml.encode(), metadata=None, photometric="minisblack"
    )
    return path


def responses_for(path, text):
    return deconvcli.gold(deconvcli.read(path), text, iterations=1).parameters["response"]


def test_a_bare_name_gives_the_run_that_the_files_settings_would(cli):
    write_ome("in.ome.tif")
    texts = [f"widefield:na=1.2,n=1.333,wavelength={nm}nm" for nm in (520, 670)]
    assert texts[1] in cli("gold in.ome.tif -r widefield -n 2 -o a.npy").err
    assert json.loads(Path("a.npy.run.json").read_text())["parameters"]["response"] == texts
    cli(f"gold in.ome.tif -r {texts[0]} -r {texts[1]} -n 2 -o b.npy")
    assert np.array_equal(np.load("a.npy"), np.load("b.npy"))


def test_what_is_given_overrides_the_file_and_a_stated_index_its_medium(tmp_path):
    settings = '<ObjectiveSettings ID="Objective:1" RefractiveIndex="1.406"/>'
    assert responses_for(write_ome(tmp_path / "a.ome.tif", settings), "confocal:na=1") == [
        "confocal:na=1,n=1.406,excitation=488nm,emission=520nm,pinhole=1",
        "confocal:na=1,n=1.406,excitation=640nm,emission=670nm,pinhole=1",
    ]


@pytest.mark.parametrize(
    ("written", "text", "message"),
    [
        ({"settings": ""}, "widefield", r"aperture \(na\) and .* index \(n\), which the file does"),
        ({"channels": (CHANNELS[0], 'EmissionWavelength="0"')}, "widefield", "for channel 1"),
        ({"channels": ('EmissionWavelength="520"',) * 2}, "confocal", "-r confocal:excitation="),
        ({}, "lightsheet", "needs the sheet's thickness"),
    ],
)
def test_what_is_missing_is_named(tmp_path, written, text, message):
    with pytest.raises(InputError, match=message):
        responses_for(write_ome(tmp_path / "a.ome.tif", **written), text)
