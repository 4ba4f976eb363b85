"""The manual's commands run, its links lead somewhere, and its reference is current."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import tifffile
import uproot

import deconvcli
from benchmarks.point_fields import star_field
from benchmarks.unfolding import EDGES, Analysis
from deconvcli.cli.main import run
from deconvcli.cli.reference import reference

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
ENVIRONMENT = os.environ | {"PATH": f"{Path(sys.executable).parent}:{os.environ['PATH']}"}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)


def documented_commands():
    """All but those that need a cluster, which tests/jobs/test_cluster.py starts."""
    text = "".join(page.read_text() for page in PAGES[1:]).replace("\\\n", "")
    lines = re.findall(r"^ *deconvcli ([a-z-]+ (?:.* -o .*|\S+(?: --json)?))$", text, re.MULTILINE)
    return sorted({" ".join(line.split()) for line in lines if "--scheduler" not in line})


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    """A small stand-in for each file that the manual names."""
    folder = tmp_path_factory.mktemp("examples")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        for line in [
            "simulate gamma --shape 700 -o spectrum.csv --response-out response.csv",
            "simulate image --shape 72x72 -o photo.tif --truth-out truth.tif",
            "simulate beads --shape 10x24x24 -r gaussian:sigma=1 -o stack.tif",
            "convert spectrum.csv -o spectrum.h5",
        ]:
            assert run([*shlex.split(line), "-q"]) == 0

        counts = deconvcli.read("spectrum.csv").values
        with uproot.recreate("run.root") as file:
            file["energy"] = counts, np.arange(len(counts) + 1.0)
        lags = np.subtract.outer(np.arange(len(counts)), np.arange(len(counts)))
        with h5py.File("response.h5", "w") as file:
            file["matrix"] = 0.1 * np.exp(-(lags**2) / 12.5)
        (events, generated), edges = Analysis(EDGES).migration(), EDGES
        with uproot.recreate("jets.root") as file:
            file["migration"], file["truth"] = (events, edges, edges), (generated, edges)
            file["data"] = events.sum(axis=1) // 20, edges
        rows = "\n".join(f"{count:.0f}" for count in counts)
        spe = f"$SPEC_ID:\nx\n$MEAS_TIM:\n100 100\n$DATA:\n0 {len(counts) - 1}\n{rows}\n"
        Path("spectrum.spe").write_text(spe)
        Path("eu152.Spe").write_text(spe)
        spot = np.exp(-(np.arange(-4.0, 5) ** 2) / 4)
        tifffile.imwrite("psf.tif", np.outer(spot, spot))
        tifffile.imwrite("stars.tif", star_field(0, size=160, stars=30).data.astype("u2"))
        bead = np.pad(500 * spot[:, None, None] * np.outer(spot, spot), 4) + 100
        tifffile.imwrite("slide.tif", np.random.default_rng(0).poisson(bead).astype("u2"))
        image = deconvcli.read("photo.tif").values[:32, :32].astype("f4")
        tifffile.imwrite(
            "cells.tif", np.array([image, image.T]), imagej=True, metadata={"axes": "CYX"}
        )
        deconvcli.write("volume.h5", deconvcli.read("stack.tif"))
        copies = {
            "spectrum.csv": "data.csv raman.csv trace.csv noisy.csv spectra/a.csv spectra/b.csv",
            "response.csv": "line.csv pulse.csv",
            "spectrum.h5": "run.h5 raw.h5 runs/monday/a.h5",
            "photo.tif": "image.tif blurred.tif sharp.tif",
            "psf.tif": "blue_psf.tif green_psf.tif",
            "stack.tif": "dapi.tif",
        }
        for source, names in copies.items():
            for name in map(Path, names.split()):
                name.parent.mkdir(parents=True, exist_ok=True)
                shutil.copy(source, name)
    return folder


@pytest.mark.parametrize("line", documented_commands())
def test_a_documented_command_runs(cli, unrendered, examples, line):
    shutil.copytree(examples, ".", dirs_exist_ok=True)
    printed, words = cli(line), shlex.split(line)
    output = words[words.index("-o") + 1] if "-o" in words else "-"
    if output == "-":
        assert printed.out
    else:
        before = examples / output
        assert Path(output).exists()
        assert not before.is_file() or before.read_bytes() != Path(output).read_bytes()


def test_the_manual_has_commands_for_every_subcommand():
    named = {line.split()[0] for line in documented_commands()}
    assert named == set(re.findall(r"^## ([a-z-]+)$", reference(), re.MULTILINE))


@pytest.mark.parametrize("recipe", blocks("README.md", "sh"), ids=range(6))
def test_a_recipe_runs_in_an_empty_directory(tmp_path, recipe):
    done = subprocess.run(
        ["bash", "-euo", "pipefail", "-c", recipe],
        cwd=tmp_path,
        env=ENVIRONMENT,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    assert "Warning" not in done.stderr
    assert done.stdout or list(tmp_path.rglob("*.run.json"))


def test_the_python_example_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("sample_data").symlink_to(ROOT / "sample_data")
    (example,) = blocks("docs/outputs.md", "python")
    exec(example, {})
    assert deconvcli.read("sharp.h5").values.shape == (4096,)


def test_the_makefile_example_runs(tmp_path, examples):
    shutil.copytree(examples, tmp_path, dirs_exist_ok=True)
    (tmp_path / "Makefile").write_text(*blocks("docs/batches.md", "make"))
    for goal in (["-j2"], ["--question", "results/a.csv", "results/b.csv"]):
        assert subprocess.run(["make", *goal], cwd=tmp_path, env=ENVIRONMENT).returncode == 0


def test_the_reference_is_current():
    assert (ROOT / "docs/commands.md").read_text() == reference(), "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\(([\w./-]*)(?:#([\w-]+))?\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.is_file()
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text().lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", title).replace(" ", "-") for title in titles]
