"""Whether an image bears out a response with edges, such as a streak or a disk.

Such a response stops some frequencies altogether, and so leaves dark stripes in the image's
spectrum. Where they lie gives its size, whatever the scene.
"""

from functools import cache

import numpy as np

from deconvcli.arrays import Array
from deconvcli.choice.trust.windows import Window, local_spectra
from deconvcli.flaws import Colour, Support
from deconvcli.operators import transforms
from deconvcli.operators.torus import frequencies, squared
from deconvcli.operators.window import outer, transfer_function, wrap
from deconvcli.responses.traits import stretched

# A window's length in lengths of the response, and its least and most.
_PER_TAP, _LEAST, _MOST = 6, 32, 128
# The sizes that are tried are these powers of the stride.
_STRIDE, _TRIED, _TRIED_FIRST = 1.04, range(-14, 11), (-3, 3)
# Another size must lower the misfit by this much, and by this share.
_LEAST_GAIN, _LEAST_SHARE = 0.06, 0.1
# And by this much more, over the number of independent windows.
_CHANCE_GAIN = 1.5
# Stripes are there if they leave less than this share of the misfit without any.
_STRIPED = 0.8
_CLEAR = 6.0
# So much of what stands clear of the noise must lie where the gain is below the first figure.
_MAIN_LOBE, _LEAST_BEYOND = 0.03, 0.25


def support_of_stripes(
    data: Array, kernel: Array, colour: Colour | None, most_samples: int
) -> Support:
    """NaN marks the samples that do not count."""
    taps = max(kernel.shape)
    length = min(max(_PER_TAP * taps, _LEAST), _MOST)
    window = Window.spanning([transforms.fast_size(length)] * 2, data.shape)
    local = local_spectra(data, window, most_samples)
    if not local or len(local.boxes.values) < 4 or min(window.shape) < 2.5 * taps:
        return Support()
    spectra = squared(transforms.rfftn(local.boxes.values, first=1))
    # Each window counts about alike, or the few brightest would bring in their own patterns.
    energy = spectra.mean(axis=(1, 2))
    power = np.tensordot(1 / (energy + energy.mean()), spectra, 1)
    if colour:
        power /= colour.spectrum(frequencies(window.shape)) + 0.01
    noise = np.quantile(power, 0.03) + 1e-20 * power.max()
    log_power = np.log(power + noise)
    lags = (np.fft.fftfreq(size, 1 / size) for size in window.shape)
    lag_window = outer([np.exp(-8 * (lag / taps) ** 2) for lag in lags])

    def smooth(spectrum: Array) -> Array:
        """Over more than the stripes' spacing."""
        return transforms.rfftn(transforms.irfftn(spectrum + 0j, window.shape) * lag_window).real

    envelope = np.exp(smooth(log_power))
    clear = (envelope > _CLEAR * noise) & (sum(map(abs, frequencies(window.shape))) > np.pi / taps)
    if clear.sum() < 16:
        return Support()

    def misfit(gain: Array) -> float:
        scene = envelope / np.exp(smooth(np.log(gain + 1e-6)))
        rest = log_power - np.log(gain * scene + 2 * noise)
        return float(((rest - smooth(rest))[clear] ** 2).mean())

    roomy, doubled = (
        np.pad(kernel / kernel.sum(), taps // 3 + 2),
        tuple(2 * n for n in window.shape),
    )
    lobes = _autocorrelation(window.taper, doubled)

    def shown(kernel: Array) -> Array:
        """Its gain, as the window's taper spreads it."""
        seen = _autocorrelation(kernel, doubled) * lobes
        return transforms.rfftn(wrap(seen, (0, 0), window.shape)).real.clip(0)

    @cache
    def misfit_at(strides: int) -> float:
        return misfit(shown(stretched(roomy, _STRIDE**strides)))

    # Under much noise only the main lobe shows, and a scene can give that any width.
    main_lobe = shown(roomy) > _MAIN_LOBE
    if np.mean(main_lobe[clear]) > 1 - _LEAST_BEYOND:
        return Support()
    given, unstriped = misfit_at(0), misfit(np.ones(power.shape))
    if given < _STRIPED * unstriped and given <= min(map(misfit_at, _TRIED_FIRST)):
        return Support()
    best = min(_TRIED, key=misfit_at)
    chance = _CHANCE_GAIN * local.overlap / len(local.boxes.values)
    enough = given - max(_LEAST_GAIN + chance, _LEAST_SHARE * given)
    if misfit_at(best) < min(enough, _STRIPED * unstriped):
        return Support(_STRIDE**best) if abs(best) > 1 else Support()
    return Support(fault="stripes") if unstriped < enough else Support()


def _autocorrelation(values: Array, shape: tuple[int, ...]) -> Array:
    return transforms.irfftn(squared(transfer_function(values, (0, 0), shape)) + 0j, shape)
