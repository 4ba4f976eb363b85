"""Real files, against the values that the corpus's manifest gives for them."""

import csv
import re

import numpy as np
import pytest

for library in ("SpecUtils", "astropy", "uproot"):
    pytest.importorskip(library)

SEVERAL_OBJECTS = {
    "root/uproot-hepdata-example.root:hpx": ((100,), 74994),
    "root/uproot-hepdata-example.root:hpxpy": ((40, 40), 74985),
    "root/TSpectrum.root:decon1": ((256,), 186435),
    "root/TSpectrum2.root:decon1": ((256, 256), 7884038),
    "tspectrum/gold_reference.h5:coincidence/data": ((256, 256), 7884038),
    "matrix/si28.h5:raw": ((125, 125), 9622935),
}
AMPTEK = "gamma/minix_20kV_15uA_sdd.mca"


def numbers(pattern, text):
    match = re.search(pattern, text)
    return match and [float(n) for n in re.findall(r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?", match[1])]


def test_every_file_gives_the_manifests_shape_sum_and_axis(corpus, read, refusal):
    with (corpus / "MANIFEST.tsv").open() as manifest:
        entries = list(csv.DictReader(manifest, delimiter="\t", quoting=csv.QUOTE_NONE))
    assert entries
    for entry in entries:
        name, expected = entry["file"], entry["expected"].split("| /counts")[-1]
        if "radware" in name:
            assert "RadWare" in refusal(corpus / name)
            continue
        if any(source.startswith(f"{name}:") for source in SEVERAL_OBJECTS):
            assert "Name one" in refusal(corpus / name)
            continue
        dataset = read(corpus / name)
        values, axis = dataset.values, dataset.axes[-1]
        assert dataset.warnings == (), name
        sums = numbers(r"colsums\(1..\)=\[(.*?)\]", expected)
        sums = sums or numbers(r"sum(?:\(intensities\))?=(\S+)", expected)
        assert values.sum(dtype=float) == pytest.approx(sum(sums), rel=1e-8), name
        if shape := numbers(r"shape=\((.*?)\)", expected) or numbers(r" n=(\d+)", expected):
            assert list(values.shape) == shape, name
        else:
            rows, columns = numbers(r"table=\((.*?)\)", expected)
            assert values.size == rows * (columns - 1), name
        if ends := numbers(r" x=(\S+)", expected):
            assert axis.centres[[0, -1]].tolist() == pytest.approx(ends), name
        if "Unspecified" in expected:
            assert axis.centres is None, name
        elif (ends := numbers(r" E=(\S+)", expected)) and name != AMPTEK:
            assert axis.edges[[0, -1]].tolist() == pytest.approx(ends, rel=1e-5), name
        if " ij={'unit'" in expected:
            assert 1 / axis.centres[1] == pytest.approx(numbers(r"xres=(\S+)", expected)[0], 1e-5)
            assert [dataset.axes[0].centres[1]] == numbers(r"'spacing': (\S+)", expected)


@pytest.mark.parametrize("source", SEVERAL_OBJECTS)
def test_named_objects(source, corpus, read):
    shape, total = SEVERAL_OBJECTS[source]
    values = read(corpus / source).values
    assert (values.shape, values.sum(dtype=float)) == (shape, pytest.approx(total, rel=1e-7))


def test_what_the_library_invents_is_not_passed_on(corpus, read):
    centres = read(corpus / AMPTEK).axes[0].centres
    np.testing.assert_allclose(centres, -0.055108 + 0.0107790 * np.arange(2048), atol=2e-4)
    radiacode = read(corpus / "gamma/radiacode_Ba133.xml")
    assert (radiacode.live_time, radiacode.real_time) == (None, 300)


@pytest.mark.parametrize(
    "twins",
    [
        ("eu_calib_7cm.Spe", "eu_calib.Chn"),
        ("Mendocino_07-10-13_Acq-10-10-13.Spe", "Mendocino_07-10-13_Acq-10-10-13.h5"),
    ],
)
def test_twin_files_agree(twins, corpus, read):
    first, second = (read(corpus / "gamma" / name) for name in twins)
    np.testing.assert_array_equal(first.values, second.values)
    np.testing.assert_allclose(first.axes[0].centres, second.axes[0].centres, rtol=1e-12)
    assert (first.axes[0].unit, first.live_time) == (second.axes[0].unit, second.live_time)
