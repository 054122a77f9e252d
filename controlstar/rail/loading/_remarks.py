"""Telling the user what a job's deck holds that the model does not."""

from collections.abc import Collection, Sequence

from ...core._errors import listed, warn
from ...files._variable import Remark

# For each kind of damping, how to add it.
_ADVICE = {
    "viscous": "export the damping matrix, or save one in the folder and pass names={'D': ...}",
    "rayleigh": "pass rayleigh=",
    "structural": "pass loss=",
}


def warn_of_remarks(remarks: Sequence[Remark], ignore: Collection[str], has: set[str]) -> None:
    """Name all that the user has not dismissed. `has` holds the kinds of damping in the model."""
    ignored = {
        name.upper().lstrip("*") for name in ([ignore] if isinstance(ignore, str) else ignore)
    }
    by_kind: dict[str, dict[str, None]] = {}
    for name, kind in remarks:
        if kind not in has and name.upper().lstrip("*") not in ignored:
            by_kind.setdefault(kind, {})[name] = None
    for kind, found in by_kind.items():
        names, dismissal = listed(list(found)), f"ignore={list(found)[:8]}"
        if kind in _ADVICE:
            warn(
                f"the deck's {names} defines damping that the exported matrices lack, so the model "
                f"is without it. To add it, {_ADVICE[kind]}; or pass {dismissal}."
            )
        else:
            warn(
                f"the deck's {names} {kind}, and was left out. If it changes no node, unit or "
                f"damping, pass {dismissal}."
            )
