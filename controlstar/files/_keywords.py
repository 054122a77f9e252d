"""What each keyword of an Abaqus or CalculiX deck can mean for the exported matrices.

A keyword is harmless if it cannot move a node, change what a row stands for, or add damping: what
it does to stiffness and mass is in the export. Any keyword that is not listed here is named.
"""

import re

from ._variable import Remark

#: These move nodes, or turn the directions of their unknowns.
MOVES_AXES = {"SYSTEM", "TRANSFORM", "NMAP", "IMPERFECTION"}

#: These make nodes or elements. That matters only where the rows do not name listed nodes.
GENERATORS = {"NGEN", "NFILL", "NCOPY", "ELCOPY", "SYMMETRIC MODEL GENERATION"}

#: These remove rows, which matters only where the rows are not named.
CONSTRAINTS = {"BOUNDARY", "EQUATION", "MPC", "TIE", "RIGID BODY", "EMBEDDED ELEMENT"}
CONSTRAINTS |= {
    "COUPLING",
    "KINEMATIC COUPLING",
    "DISTRIBUTING COUPLING",
    "SHELL TO SOLID COUPLING",
}

_DAMPING = {
    "viscous": "DASHPOT|CONNECTOR DAMPING|CONTACT DAMPING|VISCOELASTIC|COHESIVE DAMPING",
    "structural": "MODAL DAMPING|COMPOSITE MODAL DAMPING|SUBSTRUCTURE MODAL DAMPING",
}

_DAMPING_OPTIONS = dict.fromkeys(("ALPHA", "BETA"), "rayleigh")
_DAMPING_OPTIONS |= dict.fromkeys(("STRUCTURAL", "COMPOSITE", "COMPLEXSTIFFNESS"), "structural")

# Blanks in a keyword do not count.
_HARMLESS = (
    # The layout of a deck.
    "HEADING|PREPRINT|(END )?(PART|ASSEMBLY|INSTANCE|STEP|LOAD CASE)|NSET|ELSET|SURFACE|PARAMETER"
    "|PHYSICAL CONSTANTS|AMPLITUDE|TIME POINTS|(SOLVER |SECTION |DAMPING |CONTACT )?CONTROLS"
    # Materials and sections.
    "|MATERIAL|DENSITY|(HYPER|HYPO|POROUS )?ELASTIC|HYPERFOAM|PLASTIC|CREEP|EXPANSION|CONDUCTIVITY"
    "|SPECIFIC HEAT|CYCLIC HARDENING|DEFORMATION PLASTICITY|(UNIAXIAL|BIAXIAL|PLANAR) TEST DATA"
    "|ORIENTATION|DISTRIBUTION( TABLE)?|NORMAL|NODAL THICKNESS|HOURGLASS STIFFNESS|RELEASE"
    "|(SOLID|SHELL|BEAM|MEMBRANE|CONNECTOR|COHESIVE|FRAME|GASKET)( GENERAL)? SECTION"
    "|TRANSVERSE SHEAR STIFFNESS|SECTION POINTS|CENTROID|SHEAR CENTER|BEAM ADDED INERTIA"
    "|NONSTRUCTURAL MASS|FOUNDATION|REBAR( LAYER)?|GAP"
    "|CONNECTOR (BEHAVIOR|ELASTICITY)|KINEMATIC|DISTRIBUTING|PRE-TENSION SECTION"
    # Contact, which is linearized into the stiffness.
    "|CONTACT( PAIR| INCLUSIONS| PROPERTY ASSIGNMENT)?|SURFACE (INTERACTION|BEHAVIOR)|FRICTION"
    # Steps, loads and output.
    "|FREQUENCY|STATIC|BUCKLE|(MODAL )?DYNAMIC|STEADY STATE DYNAMICS|COMPLEX FREQUENCY|NO ANALYSIS"
    "|SELECT EIGENMODES|MATRIX (GENERATE|OUTPUT|CHECK)|INITIAL CONDITIONS|TEMPERATURE|BASE MOTION"
    "|[CD]LOAD|DSLOAD|RESTART|MONITOR|FILE FORMAT|(.+ )?(OUTPUT|PRINT|FILE)"
).replace(" ", "")


def remarks_on_keyword(keyword: str, options: dict[str, str], lines: list[str]) -> list[Remark]:
    """Return what must be said of a block that does not make the mesh."""
    name, plain, numbers = f"*{keyword}", keyword.replace(" ", ""), " ".join(lines)
    if plain in ("DAMPING", "GLOBALDAMPING", "MASS", "ROTARYINERTIA", "SPRING"):
        used = [key for key, value in options.items() if _is_nonzero(value or numbers)]
        kinds = {_DAMPING_OPTIONS[key] for key in used if key in _DAMPING_OPTIONS}
        if "DAMPING" in plain and not options.keys() & _DAMPING_OPTIONS and _is_nonzero(numbers):
            kinds.add("structural")
        return [Remark(name, kind) for kind in sorted(kinds)]
    for kind, names in _DAMPING.items():
        if plain in names.replace(" ", "").split("|"):
            is_rayleigh = "RAYLEIGH" in (*options, options.get("VISCOUS", "").upper())
            return [Remark(name, "rayleigh" if is_rayleigh else kind)] * _is_nonzero(numbers)
    known = {other.replace(" ", "") for other in CONSTRAINTS | MOVES_AXES}
    return [] if plain in known or re.fullmatch(_HARMLESS, plain) else [Remark(name)]


def _is_nonzero(numbers: str) -> bool:
    """A parameter, as in <alpha>, counts as a number that is not zero."""
    return bool(re.search("[1-9<]", re.sub(r"[eEdD][-+]?\d+", "", numbers)))
