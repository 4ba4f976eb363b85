"""Describes the installed deconvcli's interface, and pins it when run as a script.

To pin a release, check it out and run this file with that checkout first on PYTHONPATH:

    PYTHONPATH=CHECKOUT python tests/compatibility/pinning.py tests/compatibility/RELEASE
"""

import contextlib
import csv
import dataclasses
import inspect
import io
import json
import shlex
import sys
import tempfile
import typing
import warnings
from pathlib import Path

import click
import numpy as np

import deconvcli
from deconvcli.cli.main import group, run

BOUNDARIES = ("open", "reflect", "zero", "periodic", "full")
FIXED = {
    "gold": ("gold", {"iterations": 30}),
    "gold boosted": ("gold", {"iterations": 8, "repetitions": 3, "boost": 1.2}),
    "gold accelerated": ("gold", {"iterations": 12, "accelerate": True}),
    "tikhonov": ("tikhonov", {"lambda_": 0.1}),
    "tikhonov order 2": ("tikhonov", {"lambda_": 0.3, "order": 2}),
    "hunt": ("hunt", {"gamma": 0.02}),
    "tsvd": ("tsvd", {"rank": 9}),
    "cgls": ("cgls", {"iterations": 6}),
    "cgls damped": ("cgls", {"lambda_": 0.1}),
    "landweber": ("cgls", {"iterations": 15, "variant": "landweber"}),
    "richardson-lucy": ("rl_cauchy", {"iterations": 15, "alpha": 0}),
    "rl-cauchy": ("rl_cauchy", {"iterations": 10, "alpha": 0.01}),
    "rl-cauchy tv": ("rl_cauchy", {"iterations": 10, "alpha": 0, "tv": 0.002}),
}
SPECTRUM = "s.csv -r r.csv --truth t.csv"
RUNS = [
    *(f"{method} {SPECTRUM}" for method in ("gold", "tikhonov", "hunt", "tsvd", "cgls")),
    f"rl-cauchy {SPECTRUM}",
    f"gold {SPECTRUM} -n auto",
    f"tikhonov {SPECTRUM} --select ncp",
    f"cgls {SPECTRUM} --precondition threshold",
    "gold s.csv -r auto -n 50 --background snip --uncertainty 2 --peaks lines.csv",
    "hunt i.npy -r gaussian:sigma=1 --axes CX --gamma 0.1",
    "gold i.npy -r gaussian:sigma=1 -n 3 --tile 24",
]


def interface():
    """Every name that a program may depend on, as a set of lines that can only grow."""
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        return sorted({*_commands(), *_python(), *_files()})


def _commands():
    context = click.Context(group)
    for name in group.list_commands(context):
        for param in group.get_command(context, name).params:
            kind = "flag" if getattr(param, "is_flag", False) else "value"
            for spelling in [*param.opts, *param.secondary_opts]:
                start = f"{name} {spelling if spelling.startswith('-') else 'ARGUMENT'}"
                yield f"{start}: {kind}"
                facts = {
                    "optional": not param.required,
                    "repeats": param.multiple or param.nargs < 0,
                }
                yield from (f"{start}: {fact}" for fact, holds in facts.items() if holds)
                words = [w for w in (param.metavar or "").split("|") if w.islower() or w.isdigit()]
                for word in [*getattr(param.type, "choices", ()), *words]:
                    yield f"{start}: takes {word}"
    listing = _run("simulate --list")
    for line in listing.partition("Responses:")[0].splitlines():
        if line.startswith("  ") and line[2] != " ":
            yield f"problem {line.split()[0]}"
    for line in listing.partition("Responses:\n")[2].splitlines():
        model, _, *keys = line.replace(", ", " ").split()
        yield from (f"model {model} {key}".strip() for key in ["", *keys])


def _python():
    for name in deconvcli.__all__:
        yield f"deconvcli.{name}"
        if inspect.isfunction(function := getattr(deconvcli, name)):
            for at, argument in enumerate(inspect.signature(function).parameters.values()):
                if argument.kind == argument.VAR_KEYWORD:
                    (shared,) = typing.get_args(argument.annotation)
                    yield from (f"{name}({key}=)" for key in shared.__annotations__)
                    continue
                yield f"{name}({argument.name}=)"
                if argument.kind == argument.POSITIONAL_OR_KEYWORD:
                    yield f"{name}: {argument.name} is argument {at}"
                if argument.default is not argument.empty:
                    yield f"{name}({argument.name}={argument.default!r})"
    _run("simulate gamma --shape 64 -q -o d.csv")
    data = deconvcli.read("d.csv")
    for kind in (deconvcli.Result, type(data), type(data.axes[0]), type(data.source)):
        for at, field in enumerate(dataclasses.fields(kind)):
            if not field.name.startswith("_"):
                yield f"{kind.__name__}.{field.name} is field {at}"


def _files():
    _run("simulate gamma --shape 700 -q -o s.csv --truth-out t.csv --response-out r.csv")
    _run("simulate image --shape 48x48 -q -o i.npy")
    for line in RUNS:
        _run(f"{line} -q -o out.h5")
        yield from (f"{line}: record {key}" for key in _keys(_json("out.h5.run.json")))
        yield from (f"{line}: log {column}" for column in _header("out.h5.log.csv"))
    _run("gold s.csv -r r.csv -n 3 -q -o batch/")
    _run("compare i.npy -r gaussian:sigma=1 -q -o trial")
    for table in ("lines.csv", "batch/summary.csv", "trial/compare.csv"):
        yield from (f"{table}: column {at} is {name}" for at, name in enumerate(_header(table)))
    yield from (f"info {key}" for key in _keys(json.loads(_run("info s.csv --json"))))


def _keys(value, start=""):
    if isinstance(value, list):
        for item in value:
            yield from _keys(item, start)
    elif isinstance(value, dict):
        for key, item in value.items():
            yield start + key
            yield from _keys(item, f"{start}{key}.")


def _json(path):
    return json.loads(Path(path).read_text())


def _header(path):
    return next(csv.reader(Path(path).read_text().splitlines()))


def _run(line):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert run(shlex.split(line)) == 0, line
    return printed.getvalue()


def problem(ndim):
    """Counts under a lopsided response, made without random numbers so that they never change."""
    shape, taps = {1: ((24,), (5,)), 2: ((9, 11), (3, 4)), 3: ((5, 6, 7), (3, 2, 3))}[ndim]
    count = np.arange(np.prod(shape)).reshape(shape)
    kernel = 1.0 + np.arange(np.prod(taps)).reshape(taps) ** 2 % 7
    kernel[tuple(size // 2 for size in taps)] = 12
    return 40.0 + count**2 % 23 + 30 * np.sin(count / 5) ** 2, kernel


def cases():
    return [f"{name}, {edge}, {n}-D" for name in FIXED for edge in BOUNDARIES for n in (1, 2, 3)]


def solution(case):
    name, boundary, ndim = case.split(", ")
    function, arguments = FIXED[name]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        method = getattr(deconvcli, function)
        return method(*problem(int(ndim[0])), boundary=boundary, **arguments).solution


if __name__ == "__main__":
    release = Path(sys.argv[1])
    release.mkdir()
    (release / "interface.txt").write_text("".join(f"{line}\n" for line in interface()))
    np.savez_compressed(release / "results.npz", **{case: solution(case) for case in cases()})
