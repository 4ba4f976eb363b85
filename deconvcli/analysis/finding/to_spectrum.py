"""A model's `auto` settings from the power spectrum, and whether that can tell them."""

import math
from dataclasses import replace

import numpy as np

from deconvcli.analysis.finding.centred import middle_of
from deconvcli.analysis.finding.found import FoundResponse, found_model
from deconvcli.analysis.finding.searching import FAR_BETTER, best_fit, better_shape
from deconvcli.analysis.finding.spectrum import Spectrum, SpectrumFit
from deconvcli.analysis.finding.unknowns import OpenModel, Unknown
from deconvcli.arrays import Array
from deconvcli.errors import InputError
from deconvcli.responses.shapes import FWHM_PER_SIGMA
from deconvcli.responses.traits import gaussian_widths

_WINDOWS = {1: (512,), 2: (128, 128), 3: (32, 64, 64)}
# A window is lengthened until it spans this many FWHMs, or has this many samples.
_LEAST_SPAN, _LARGEST_WINDOW = 8, 2**20
# A sharp picture's own lens and pixels blur it by up to this FWHM.
_SHARP = 1.7
# No sharp scene's spectrum falls by a higher power of the frequency.
_SOFT = 4.7
# What a scene's oddities add to the relative error: of a bell's width, and of anything else.
_BELL_ERROR, _EDGE_ERROR = 0.03, 0.01
# A width is known if one that differs by this factor raises the cost by this much.
_FAR, _RULED_OUT = math.log(1.5), 4.0
# No microscope's widths along y and x differ by this factor.
_LOPSIDED = math.log(2.5)
_REMEDY = "Give it yourself, and err on the narrow side."


def fitted_to_spectrum(model: OpenModel, values: Array) -> FoundResponse:
    """NaN marks the samples that do not count."""
    spectrum, model, fit = _fitted(model, values)
    warnings: tuple[str, ...] = ()
    if [each.axes for each in model.unknowns] == [(0,), (1,), (2,)]:
        # A scene's own grain parts y from x more often than a microscope does.
        deep, (key, _), _ = model.unknowns
        if (apart := abs(fit.settings[1] - fit.settings[2])) < 2 * np.hypot(*fit.errors[1:]):
            model = replace(model, unknowns=(deep, Unknown(key, (1, 2))))
            fit = spectrum.fitted(model.kernel, np.append(fit.settings[0], fit.settings[1:].mean()))
        elif apart > _LOPSIDED:
            warnings = (
                "The widths along y and x differ greatly. The wider may be the scene's own.",
            )
    if better := better_shape(spectrum, model, fit.settings):
        warnings = (f"The blur looks more like another shape. Try -r {better}",)

    if unmeasured := _unmeasured(spectrum, model, fit.settings):
        cause = "Too little of their detail stands above the noise."
        raise InputError(
            f"the data cannot tell the {_in_words(model, unmeasured, fit.settings)}. "
            + (warnings[0] if better else f"{cause} {_REMEDY}")
        )
    fwhm = _fwhms(model, fit).max()
    is_doubtful = not model.is_bell and fwhm < 2 * _SHARP
    if fwhm < _SHARP or (is_doubtful and not _shows_edges(spectrum, model, fit)):
        return _unblurred(spectrum, model, warnings[0] if better else "")
    # Too wide a bell does far more harm than too narrow a one. An edge must be where it is.
    is_leant = model.is_length & model.is_bell
    errors = np.hypot(fit.errors, np.where(is_leant, _BELL_ERROR, _EDGE_ERROR))
    settings = _squared_up(model, fit.settings) - is_leant * errors
    return found_model(model, settings, errors, "the power spectrum", warnings)


def _fwhms(model: OpenModel, fit: SpectrumFit) -> Array:
    return FWHM_PER_SIGMA * gaussian_widths(model.kernel(fit.settings))


def _shows_edges(spectrum: Spectrum, model: OpenModel, fit: SpectrumFit) -> bool:
    """Whether it fits far better than a sharp picture's own slight blur does."""
    bell = OpenModel.of("gaussian:fwhm=auto", model.axes)
    most = spectrum.cost(model.kernel(fit.settings)) + FAR_BETTER
    slight = (bell.start(share * _SHARP) for share in (0.4, 0.7, 1))
    return spectrum.likeliest(bell.kernel, slight, most)[1] == most


def _fitted(model: OpenModel, values: Array) -> tuple[Spectrum, OpenModel, SpectrumFit]:
    lengths = np.array(_WINDOWS[values.ndim])
    while spectrum := Spectrum.of(values, tuple(lengths)):
        model = replace(model, room=spectrum.shape)
        fit = best_fit(spectrum, model)
        is_short = (_LEAST_SPAN * _fwhms(model, fit) > lengths) & (2 * lengths <= values.shape)
        lengths = lengths * (1 + is_short)
        if not is_short.any() or lengths.prod() > _LARGEST_WINDOW:
            return spectrum, model, fit
    raise InputError(
        f"the data are too small, too flat or too full of gaps to tell a width. {_REMEDY}"
    )


def _unmeasured(spectrum: Spectrum, model: OpenModel, settings: Array) -> list[Unknown]:
    """The lengths that might as well be far more, or far less and still matter."""
    sharp = math.log(_SHARP / model.fwhm_per_length)
    most = spectrum.cost(model.kernel(settings)) + _RULED_OUT

    def may_be(number: int, other: float) -> bool:
        changed = np.where(np.arange(len(settings)) == number, other, settings)
        return other > sharp and spectrum.cost(model.kernel(changed), most) < most

    return [
        model.unknowns[n]
        for n in np.flatnonzero(model.is_length).tolist()
        if may_be(n, max(settings[n], sharp) + _FAR) or may_be(n, settings[n] - _FAR)
    ]


def _in_words(model: OpenModel, unmeasured: list[Unknown], settings: Array) -> str:
    key = unmeasured[0].key
    known = [
        f"{value:.2g} along {_letters(model, each)}"
        for each, value in zip(model.unknowns, model.values(settings), strict=True)
        if each.key == key and each not in unmeasured
    ]
    where = " or ".join(_letters(model, each) for each in unmeasured)
    return f"{key} along {where} (it is about {' and '.join(known)})" if known else key


def _letters(model: OpenModel, unknown: Unknown) -> str:
    return " and ".join("zyx"[axis - len(model.parts[unknown.key])] for axis in unknown.axes)


def _unblurred(spectrum: Spectrum, model: OpenModel, advice: str) -> FoundResponse:
    if advice:
        warning = f"No blur of this shape was found, and none was removed. {advice}"
    elif spectrum.fall() > _SOFT:
        raise InputError(
            f"the data cannot tell the {model.unknowns[0].key}. They are soft, but hold finer "
            f"detail than such a blur would leave, perhaps from compression. {_REMEDY}"
        )
    else:
        warning = (
            "The data are already sharp, so no blur was removed. If they were compressed or "
            "sharpened, which can hide a blur, give its width."
        )
    report = {"fitted_to": "the power spectrum", "is_sharp": not advice}
    return FoundResponse("delta", "delta", report, (warning,))


def _squared_up(model: OpenModel, settings: Array) -> Array:
    """A streak that stays within one row or column is the same for a range of angles."""
    square = np.where(model.is_angle, np.round(settings / (np.pi / 2)) * np.pi / 2, settings)
    kernel = model.kernel(settings)
    change = (
        middle_of(model.kernel(square), np.array(kernel.shape) // 2) - kernel
        if (square != settings).any()
        else 1
    )
    return square if not model.is_bell and np.abs(change).sum() < 0.05 else settings
