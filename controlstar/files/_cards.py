"""What each card of a Nastran deck can mean for the exported matrices.

A card is harmless if it cannot move a point, change what a row stands for, or add damping: what it
does to stiffness and mass is in the export. Any card that is not listed here is named.
"""

import re
from contextlib import suppress

from ._text import fortran_number
from ._units import MASS, Statement, listed_units, stated_units
from ._variable import Remark

#: Stands for the card of an INCLUDE whose file is not there.
MISSING = "INCLUDE"

#: These remove rows, and these give rotations a stiffness.
CONSTRAINTS = re.compile(r"SPC1?|MPC|RBE\d|RBAR1?|RROD|RSPLINE|RTRPLT|RJOINT|(ASET|OMIT)1?")
ROTATING = re.compile(r"C(BAR|BEAM3?|BEND|QUAD[48R]|TRIA[36R])")

_HARMLESS = re.compile(
    # Elements, their properties and their materials.
    r"C(HEXA|PENTA|TETRA|PYRAM|ROD|TUBE|SHEAR|BUSH(1D)?|ELAS\d|MASS\d|GAP|WELD|FAST)|CON(M\d|ROD)"
    r"|P(SOLID|LSOLID|SHELL|COMPG?|SHEAR|BARL?|BEAML?|BEND|ROD|TUBE|BUSHT?|ELAST?|MASS|GAP|WELD)"
    r"|BAROR|BEAMOR|SNORM|PLOTEL|GENEL|NSM\w*|MAT([1-589]|T\d+|S\d|HP)|CORD[12][RCS]"
    # Sets, loads, solution parameters and tables.
    r"|(SPC|MPC)ADD|SPCD|SUPORT1?|(Q|U|B|C)SET1?|SET\d|DEFUSET|EIG(RL?|C|B)|FREQ\d?|TSTEP\w*|NLPARM"
    r"|(FORCE|MOMENT)\d?|[PRT]LOAD\w*|[DS]?LOAD|DAREA|DELAY|DPHASE|GRAV|RFORCE|ACCEL1?|LSEQ"
    r"|TEMP\w*|TABLE[DMS]\d|DTI|DMI|MDLPRM|PARAM|[KM]2GG|ECHO(ON|OFF)"
    # Glue and contact, which are in the stiffness; and the frame of a punched superelement.
    r"|B[CG](TSET|SET|ADD|TADD|PARM|TPARM|RPARA|TABLE|BODY)|BSURFS?|BCPROPS?|GROUP"
    r"|BEGIN SUPER|EXTRN|SECONCT|USET1?|BND(FIX|FREE?)1?|RVDOF1?"
)

# Cards that damp, and those whose fields may: counted from 0, after the name.
_VISCOUS = re.compile(r"C(DAMP\d|VISC)|P(DAMP\w*|VISC|BUSH1D)|B2(GG|PP)")
_STRUCTURAL = re.compile(r"TABDMP1|DAMPING|HYBDAMP|SDAMP\w*|K42GG")
_LOSS_FIELDS = {"MAT1": [7], "MAT2": [12], "MAT3": [15], "MAT8": [16], "MAT9": [30]}
_LOSS_FIELDS |= {"PELAS": [2, 6], "PELAST": [2], "CELAS2": [6], "PCOMP": [6], "PCOMPG": [6]}
_DAMPING_PARAMETERS = {"G": "structural", "ALPHA1": "rayleigh", "ALPHA2": "rayleigh"}


def is_control(name: str) -> bool:
    """Tell whether a line matters although it stands above the bulk data."""
    return bool(re.fullmatch(rf"[KBM]4?2(GG|PP)|SDAMP\w*|PARAM|{MISSING}|BEGIN .*", name))


def _is_nonzero(field: str) -> bool:
    with suppress(ValueError):
        return bool(fortran_number(field))
    return False


def remarks_on_card(name: str, fields: list[str]) -> list[Remark]:
    """Return what must be said of a card that is neither a point nor a matrix."""
    words = [field.upper() for field in fields]
    if name == MISSING:
        return [Remark(name, f"names the file {fields[0]}, which is missing")]
    if name == "SEBULK" and words[1].startswith("EXT"):
        return []
    if name in ("K2PP", "M2PP"):
        return [Remark(name, "adds a matrix only after those that are exported")]
    if name == "PARAM" and words[0] in _DAMPING_PARAMETERS:
        return [Remark(f"PARAM,{words[0]}", _DAMPING_PARAMETERS[words[0]])] * _is_nonzero(words[1])
    if name in ("PBUSH", "PBUSHT"):  # each line begins with a flag
        flags = {
            words[k] for k in range(1, len(words), 8) if any(map(_is_nonzero, words[k : k + 7]))
        }
        kinds = {"B": "viscous", "GE": "structural"}
        return [Remark(name, kind) for flag, kind in kinds.items() if flag in flags]
    if _VISCOUS.fullmatch(name):
        return [Remark(name, "viscous")]
    loss = [words[k] for k in _LOSS_FIELDS.get(name, []) if k < len(words)]
    if _STRUCTURAL.fullmatch(name) or any(map(_is_nonzero, loss)):
        return [Remark(name, "structural")]
    is_known = any(rule.fullmatch(name) for rule in (_HARMLESS, CONSTRAINTS, ROTATING))
    return [] if is_known else [Remark(name)]


def units_of_cards(cards: list[tuple[str, list[str]]], comments: list[str]) -> Statement | None:
    """Return the system that PARAM,UNITSYS or DTI,UNITS states, or else a comment."""
    found, scales_masses = stated_units(comments), False
    for name, fields in cards:
        words = [name, *filter(None, map(str.upper, fields))]
        if words[:2] in (["PARAM", "UNITSYS"], ["DTI", "UNITS"]):
            units, is_all = listed_units(" ".join(words[2 + (name == "DTI") :]))
            found = Statement(",".join(words), units if is_all else ())
        scales_masses |= words[:2] == ["PARAM", "WTMASS"] and not re.fullmatch(r"1\.0*", fields[1])
    if found and scales_masses:  # the matrices then hold masses in units that suit the forces
        return found._replace(units=tuple(unit for unit in found.units if unit.dimension != MASS))
    return found
