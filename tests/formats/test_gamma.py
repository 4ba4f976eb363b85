import struct
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("SpecUtils")

COUNTS = np.random.default_rng(4).poisson(200, 256)
LINES = "".join(f"{count}\n" for count in COUNTS)
EDGES = 1.5 + 0.3 * np.arange(257)


def spe(calibration="1.5 0.3 0 keV", first=0):
    head = f"$SPEC_ID:\nx\n$MEAS_TIM:\n90 100\n$DATA:\n{first} {first + 255}\n"
    return f"{head}{LINES}$MCA_CAL:\n3\n{calibration}\n"


def chn():
    head = struct.pack("<hhh2sII8s4sHH", -1, 1, 1, b"00", 5000, 4500, b"01Jan201", b"1200", 0, 256)
    return head + COUNTS.astype("<u4").tobytes() + struct.pack("<hh3f496x", -102, 0, 1.5, 0.3, 0)


def mca(calibration="<<CALIBRATION>>\nLABEL - keV\n10 4.65\n110 34.65\n"):
    head = "<<PMCA SPECTRUM>>\nGAIN - 3\nLIVE_TIME - 90\nREAL_TIME - 100\n"
    return f"{head}{calibration}<<DATA>>\n{LINES}<<END>>\n".replace("\n", "\r\n")


def n42(*kinds):
    measurements = "".join(
        f'<RadMeasurement id="m{n}"><MeasurementClassCode>{kind}</MeasurementClassCode>'
        f"<StartDateTime>2020-01-01T00:0{n}:00Z</StartDateTime>"
        "<RealTimeDuration>PT100S</RealTimeDuration>"
        f'<Spectrum id="s{n}" radDetectorInformationReference="d" energyCalibrationReference="c">'
        f"<LiveTimeDuration>PT90S</LiveTimeDuration><ChannelData>{' '.join(map(str, COUNTS + n))}"
        "</ChannelData></Spectrum></RadMeasurement>"
        for n, kind in enumerate(kinds)
    )
    return (
        '<?xml version="1.0"?>\n<RadInstrumentData xmlns="http://physics.nist.gov/N42/2011/N42">'
        '<RadDetectorInformation id="d"><RadDetectorCategoryCode>Gamma</RadDetectorCategoryCode>'
        '</RadDetectorInformation><EnergyCalibration id="c"><CoefficientValues>1.5 0.3 0'
        f"</CoefficientValues></EnergyCalibration>{measurements}</RadInstrumentData>"
    )


FILES = {"spe": spe(), "chn": chn(), "mca": mca(), "n42": n42("Foreground", "Background")}


@pytest.mark.parametrize("kind", FILES)
def test_counts_calibration_and_times_under_any_name(kind, read, saved):
    dataset = read(saved(FILES[kind], "spectrum.dat"))
    np.testing.assert_array_equal(dataset.values, COUNTS)
    np.testing.assert_allclose(dataset.axes[0].edges, EDGES, rtol=1e-12)
    assert (dataset.axes[0].unit, dataset.live_time, dataset.real_time) == ("keV", 90, 100)


@pytest.mark.parametrize("kind", FILES)
@pytest.mark.parametrize("share", [0.3, 0.6])
def test_a_cut_file_is_refused(kind, share, refusal, saved):
    assert "truncated" in refusal(saved(FILES[kind][: int(share * len(FILES[kind]))]))


@pytest.mark.parametrize("content", [spe("0 0 0"), spe("0 1 0"), mca("")], ids=["0", "1", "mca"])
def test_no_calibration_is_invented(content, read, saved):
    axis = read(saved(content)).axes[0]
    assert (axis.centres, axis.unit) == (None, "")


def test_the_first_channel_and_the_unit_are_heeded(read, saved):
    axis = read(saved(spe("1.5 0.3 0 eV", first=100))).axes[0]
    assert (axis.edges[0], axis.unit) == (pytest.approx(31.5), "eV")


def test_several_records(read, refusal, saved):
    name = saved(n42("Foreground", "Foreground"))
    np.testing.assert_array_equal(read(name).values, [COUNTS, COUNTS + 1])
    np.testing.assert_array_equal(read(f"{name}:1").values, COUNTS + 1)
    assert "1 (foreground, 256 channels)" in refusal(f"{name}:2")


@pytest.mark.parametrize(
    ("kind", "name"),
    [
        ("SpcBinaryInt", "a.spc"),
        ("SpcAscii", "a.spc"),
        ("Cnf", "a.cnf"),
        ("Pcf", "a.pcf"),
        ("N42_2006", "a.xml"),
    ],
)
def test_formats_that_the_library_writes(kind, name, read, saved):
    import SpecUtils

    file = SpecUtils.SpecFile()
    file.loadFile(saved(spe()), SpecUtils.ParserType.SpeIaea)
    file.writeAllToFile(str(Path(name).resolve()), getattr(SpecUtils.SaveSpectrumAsType, kind))
    dataset = read(name)
    np.testing.assert_array_equal(dataset.values, COUNTS)
    np.testing.assert_allclose(dataset.axes[0].edges, EDGES, rtol=1e-6)


def test_tka_starts_with_its_times(read, saved):
    dataset = read(saved("90\n100\n" + LINES, "a.TKA"))
    assert (dataset.values.sum(), dataset.live_time) == (COUNTS.sum(), 90)


@pytest.mark.parametrize(
    ("content", "name", "called"),
    [
        (struct.pack("<i24xi", 24, 24) + bytes(99), "a.spe", "RadWare"),
        (bytes(2996) + struct.pack("<i", 0x01234567) + bytes(2000), "a.spe", "Princeton"),
        (b"\0K" + bytes(600), "a.spc", "Galactic"),
    ],
    ids=["radware", "princeton", "galactic"],
)
def test_namesakes_are_named(content, name, called, refusal, saved):
    assert called in refusal(saved(content, name))


def test_a_background_is_not_among_the_foregrounds(read, saved):
    name = saved(n42("Foreground", "Background", "Foreground"), "a.n42")
    np.testing.assert_array_equal(read(name).values, [COUNTS, COUNTS + 2])
