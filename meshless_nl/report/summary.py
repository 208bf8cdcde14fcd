"""A result's report as a few lines of text."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import format_point

if TYPE_CHECKING:
    from ..result import Result

_NORMS = {"l2": "L2", "rms": "RMS", "max": "max", "energy": "energy"}
_BALANCE = ("source", "surface", "storage", "outflow", "reaction")


def summarise(result: Result) -> str:
    report = result.report
    rows = {
        "body": body_text(report),
        "particles": _particles(result),
        "interior": interior_text(report),
        "conditions": str(report.get("conditions", "")),
        "steps": _steps(result),
        "solve": _joined(
            report,
            iterations="{} iterations",
            residual="residual {:.1e}",
            local_iterations="local solve {} iterations",
        ),
        "u": _extent(result),
        "u - u_local": _norms(report, "difference"),
        "error": _norms(report, "error"),
        "balance": _balance(report),
        "outflow": _by_boundary(report, "outflow:"),
        "reaction": _by_boundary(report, "reaction:"),
        "notes": str(report.get("notes", "")),
        "run time": _joined(report, seconds_total="{:.2f} s")
        + (f" on {report['ranks']} ranks" if report.get("ranks", 1) > 1 else ""),
    }
    kind = f"{result.dimension}D {result.model}"
    return labelled(f"{result.title} ({kind})" if result.title else kind, rows)


def labelled(heading: str, rows: Mapping[str, str]) -> str:
    """The heading, then each text beside its label; an empty text is left out."""
    lines = [heading]
    for label, text in rows.items():
        for number, line in enumerate(text.strip().splitlines()):
            lines.append(f"  {'' if number else label:<13}{line}")
    return "\n".join(lines)


def _joined(report: Mapping[str, Any], **templates: str) -> str:
    return ", ".join(text.format(report[key]) for key, text in templates.items() if key in report)


def in_figures(value: Any) -> str:
    """A number or a vector; components that are only the solver's noise are shown as zero."""
    if np.ndim(value) == 0:
        return f"{value + 0.0:.6g}"
    is_noise = np.abs(value) < 1e-8 * np.abs(value).max()
    return "(" + ", ".join(map(in_figures, np.where(is_noise, 0.0, value))) + ")"


def body_text(report: Mapping[str, Any]) -> str:
    if "bounds" not in report:
        return ""
    low, high = report["bounds"]
    return f"from {format_point(low + 0.0)} to {format_point(high)}, volume {report['volume']:.6g}"


def interior_text(report: Mapping[str, Any]) -> str:
    """The share of the body that obeys the nonlocal equation, and how to get more."""
    share = report.get("interior_share")
    if share is None:
        return ""
    if share > 0:
        text = f"{100 * share:.2g}% of the body" if share < 0.1 else f"{share:.0%} of the body"
        return text if share > 0.5 else f"{text}; a smaller horizon and spacing give more"
    text = "0% of the body: layers cover it all, so u follows the local solution"
    if "interior_horizon" in report:
        text += f"\nfor more, use a horizon well under {report['interior_horizon']:.3g}"
        text += ", and a spacing to match"
    return text


def _particles(result: Result) -> str:
    report = result.report
    count = int(report.get("particles", len(result.position)))
    text = f"{count:,}, spacing {result.spacing:.4g}, horizon {result.horizon:.4g}"
    if "neighbours" in report:
        text += f", {report['neighbours']:.0f} neighbours each"
    if report.get("local_spacing", result.spacing) != result.spacing:
        text += f"\nlocal grid spacing {report['local_spacing']:.4g}"
    if report.get("lowered_weights"):
        text += f"\n{report['lowered_weights']:,} with weights of lowered degree"
        text += _joined(report, weight_degree=" (down to {})")
    if "volume_mismatch" in report:
        text += f"\nvolume mismatch with the body {report['volume_mismatch']:.2%}"
    return text


def _steps(result: Result) -> str:
    text = _joined(result.report, step="{}", time="to t = {:g}")
    return text if result.steps is None else f"{text}, {len(result.steps)} saved".lstrip(", ")


def _extent(result: Result) -> str:
    # A rank's own rows say nothing of the whole field, and a summary must not need every rank.
    if not 0 < len(result.u) == result.report.get("particles", len(result.u)):
        return ""
    if result.u.ndim == 1:
        return f"{in_figures(result.u.min())} to {in_figures(result.u.max())}"
    text = f"largest displacement {in_figures(np.linalg.norm(result.u, axis=1).max())}"
    if result.von_mises is not None:
        text += f", largest von Mises stress {in_figures(result.von_mises.max())}"
    return text


def _norms(report: Mapping[str, Any], prefix: str) -> str:
    return _joined(report, **{f"{prefix}_{key}": name + " {:.3e}" for key, name in _NORMS.items()})


def _balance(report: Mapping[str, Any]) -> str:
    names = {f"balance_{name}": name for name in _BALANCE}
    names["removed_imbalance"] = "removed imbalance"
    terms = [f"{name} {in_figures(report[key])}" for key, name in names.items() if key in report]
    if "balance_error" in report:
        terms.append(f"relative error {report['balance_error']:.1e}")
    return ", ".join(terms)


def _by_boundary(report: Mapping[str, Any], prefix: str) -> str:
    return "\n".join(
        f"{key.removeprefix(prefix)}: {in_figures(value)}"
        for key, value in report.items()
        if key.startswith(prefix)
    )
