"""What is said of a finished run."""

from typing import Any

from deconvcli.cli import terminal

# The parameters that any run may settle for itself, and so should always tell.
_REPORTED = ("noise", "matrix", "background_scale", "pedestal", "oversampling")
_IF_ANY = ("tv", "pedestal")
_MOST_WIDTHS = 4


def summary_rows(
    record: dict[str, Any], reported: tuple[str, ...], verbose: bool
) -> dict[str, str]:
    """`reported` names the method's own choices."""
    parameters, show = record["parameters"], terminal.show
    rows = _tile_rows(record)
    if "solved_separately" in record:
        rows["solved separately"] = record["solved_separately"]
    if fit := record.get("response_fit"):
        rows["response"] = parameters["response"]
        rows["fitted to FWHM"] = _widths(fit, verbose)
    for number, found in enumerate(reports := record.get("response_found", ())):
        which = f" {number}" * (len(reports) > 1)
        rows |= {name + which: text for name, text in _found_rows(found).items()}
    if "origin_from" in record and not reports:
        rows["origin"] = f"{_origin(parameters['origin'])} ({record['origin_from']})"
    if "found" in record:
        from deconvcli.run.verdicts import in_a_line  # NumPy is loaded by now, but not at the start

        rows["found"] = in_a_line(record["found"], parameters)
    if record["iterations"]:
        rows["steps"] = f"{record['iterations']} (stop: {record['stop_reason']})"
    rows |= {
        name: show(value)
        for name, value in parameters.items()
        if name not in rows.keys() - ({"response"} if not reports else set())
        and (verbose or (name in _REPORTED + reported and (value or name not in _IF_ANY)))
    }
    rows["residual"] = (
        f"{show(record['residual_norm'])} ({record['relative_residual']:.2%} of the data)"
    )
    rows["counts"] = f"{record['counts_in']:.8g} in, {record['counts_out']:.8g} out"
    if "counts_background" in record:
        rows["counts"] += f", {record['counts_background']:.8g} in the background"
    if "peaks" in record:
        rows["peaks"] = _lines(record)
    if "isnr" in record:
        rows["error"] = f"{show(record['relative_error'])} relative, ISNR {show(record['isnr'])} dB"
    rows["time"] = f"{record['seconds']:.2f} s"
    return rows


def _lines(record: dict[str, Any]) -> str:
    counts = {
        "with a width of their own": record.get("peaks_with_own_width"),
        "badly fitted": record.get("peaks_badly_fitted"),
    }
    notes = ", ".join(f"{count} {what}" for what, count in counts.items() if count)
    return f"{record['peaks']}{' dips' * ('dips' in record['parameters'])}" + f" ({notes})" * bool(
        notes
    )


def _found_rows(found: dict[str, Any]) -> dict[str, str]:
    """Of a response that was worked out."""
    if not found:
        return {}
    rows = {"response": found["response"]}
    if "optics_from" in found:
        rows["response"] += " (completed from the file)"
    if "points" in found:
        left_out = ", ".join(f"{count} {why}" for why, count in found["left_out"].items())
        rows["points"] = f"{found['points']} used" + f" (left out: {left_out})" * bool(left_out)
    if "fitted_to" in found:
        settings = [
            f"{key} "
            + " x ".join(f"{v:.3g} ± {e:.2g}" for v, e in zip(*each.values(), strict=True))
            for key, each in found.get("settings", {}).items()
        ]
        rows["fitted"] = f"{', '.join(settings) or 'no blur'}, from {found['fitted_to']}"
    if "fwhm" in found:
        samples, sizes = (
            " x ".join(map("{:.3g}".format, found.get(key, ()))) for key in ("fwhm", "fwhm_in_unit")
        )
        rows["FWHM"] = f"{samples} samples" + (f", or {sizes} {found['unit']}" if sizes else "")
    return rows


def _origin(place: Any) -> str:
    """As --origin takes it; of the first channel, if they differ."""
    if isinstance(place, str):
        return place
    return (
        _origin(place[0])
        if isinstance(place[0], list | str)
        else ",".join(f"{at:g}" for at in place)
    )


def _widths(fit: dict[str, Any], verbose: bool) -> str:
    """Of the peaks that a response was fitted to: all, or a few from the first to the last."""
    widths = [
        f"{terminal.show(width)} at {terminal.show(at)}"
        for at, width in zip(fit["position"], fit["fwhm"], strict=True)
    ]
    if verbose or len(widths) <= _MOST_WIDTHS:
        return f"{', '.join(widths)} {fit['unit']}"
    few = (widths[k * (len(widths) - 1) // (_MOST_WIDTHS - 1)] for k in range(_MOST_WIDTHS))
    return f"{', '.join(few)} {fit['unit']} (of {len(widths)} peaks)"


def _tile_rows(record: dict[str, Any]) -> dict[str, str]:
    if not (tiles := record.get("tiles")):
        return {}
    shape, overlap = ("x".join(map(str, tiles[name])) for name in ("shape", "overlap"))
    seam = f"{tiles['seam']:.1g} of the peak"
    return {"tiles": f"{tiles['count']} of {shape}, overlap {overlap}", "largest seam": seam}
