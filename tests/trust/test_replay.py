"""The record's choices, given back as options, repeat the run."""

import numpy as np
import pytest
from scipy import ndimage

import deconvcli
from deconvcli.cli.main import group
from tests.trust.fields import blobs, gaussian, record, smoothed_noise


def as_options(command, parameters):
    options = group.get_command(None, command).params
    for option in options:
        flag = next((name for name in option.opts if name.startswith("--")), "")
        value = parameters.get(flag[2:].replace("-", "_"))
        if isinstance(value, bool):
            yield from [flag] if value else option.secondary_opts
        elif value not in (None, []):
            yield from (flag, ",".join(map(str, value)) if isinstance(value, list) else str(value))


@pytest.mark.parametrize("shape", [(900,), (96, 96)])
@pytest.mark.parametrize(
    "line",
    [
        "adaptive",
        "rl-cauchy",
        "gold -n auto",
        "tikhonov",
        "hunt",
        "tsvd",
        "cgls",
        "cgls --lambda auto",
    ],
)
def test_a_run_on_flawed_data_is_repeated(cli, line, shape):
    data = ndimage.gaussian_filter(blobs(shape), 2) + 2 * smoothed_noise(shape, 0.8)
    data.flat[250] += 400
    np.save("in.npy", data.clip(None, np.quantile(data, 0.993)))
    bead = 1e5 * gaussian(2, len(shape), 20, 0.4)
    np.save("bead.npy", 100 + np.random.default_rng(0).poisson(bead + 2))
    cli(f"{line} in.npy -r bead.npy -o first.npy")
    first, command = record("first.npy"), line.split()[0]
    assert {"outliers", "saturated", "noise_correlation"} <= set(first["found"])

    cli(f"{command} in.npy -o again.npy", *as_options(command, first["parameters"]))
    expected, again = (deconvcli.read(name).values for name in ("first.npy", "again.npy"))
    assert again == pytest.approx(expected, abs=1e-4 * expected.max())
