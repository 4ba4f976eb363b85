import os
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    ("line", "suggested"),
    [
        ("glod in.csv", "'gold'"),
        ("richardson-lucy in.csv", "'rl-cauchy'"),
        ("gold in.csv -r delta -o out.csv --iteration 5", "--iterations"),
        ("gold in.csv -r lorenzian:fwhm=3 -o out.csv", "lorentzian"),
        ("gold in.csv -r gaussian:sgima=3 -o out.csv", "sigma"),
    ],
)
def test_a_mistyped_name_gets_a_suggestion(cli, line, suggested):
    Path("in.csv").write_text("1\n5\n2\n" * 9)
    assert suggested in cli(line, status=2).err


def test_help_starts_with_examples_and_the_common_options(cli):
    text = cli("gold --help").out
    parts = ["deconvcli gold spectrum.csv", "--response,", "--iterations", "Resources:", "--debug"]
    assert sorted(parts, key=text.index) == parts


@pytest.mark.parametrize(
    ("typed", "offered"),
    [
        ("t", "tikhonov tsvd"),
        ("gold --boun", "--boundary"),
        ("gold --boundary r", "reflect"),
        ("gold -r lor", "lorentzian"),
        ("simulate hu", "hunt1 hunt2"),
    ],
)
def test_bash_completes(tmp_path, typed, offered):
    script = f"""
        eval "$(_DECONVCLI_COMPLETE=bash_source deconvcli)"
        COMP_WORDS=(deconvcli {typed}) COMP_CWORD={len(typed.split())}
        _deconvcli_completion deconvcli
        echo "${{COMPREPLY[@]}}"
    """
    path = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-c", script], cwd=tmp_path, env=os.environ | {"PATH": path}, capture_output=True
    )
    assert done.stdout.decode().split() == offered.split()
