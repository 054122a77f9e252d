"""Which of a file's variables plays which role in the model.

The stiffness fixes the model's struct and its order n. Every other role goes to the nearest
variable of that name, in any letter case, among those of a fitting shape. Structs that hold another
stiffness are other models, and are not searched.
"""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence

import numpy as np
from control import ControlArgument
from scipy import sparse

from ...core._errors import listed, warn
from ...files._variable import Variable, dimensions, first_rows

CELL, SLICE = ("K", "M"), ("K0", "K1", "M0", "M1")
ROLES = (*CELL, *SLICE, "D", "D0", "D1", "left", "right", "length", "coordinates")

_MAX_NAMES = 12  # in a message
_ALIASES = {"d": "c", "d0": "c0", "d1": "c1", "coordinates": "coords"}
_DAMPING_NAME = re.compile(
    r"[cd][01]?|(.*_)?z?eta(_.*)?|k_?im(ag)?|.*(damp|rayleigh|loss_?fac|viscous|dashpot).*", re.I
)
_SPELLINGS = {*map(str.lower, ROLES), *_ALIASES.values(), "alpha", "beta"}


def could_matter(field: str, named: Collection[object]) -> bool:
    """Tell whether a variable could have a role, or look like damping."""
    if field[-1:] == "}":  # a member of a cell array has a role only if it is given one
        return any(field in str(name) for name in named) if named else False
    return (
        field.lower() in _SPELLINGS
        or _DAMPING_NAME.fullmatch(field) is not None
        or any(field.lower() in str(name).lower() for name in named)
    )


def _names_of(variables: Iterable[Variable]) -> str:
    return listed([variable.name for variable in variables], _MAX_NAMES) or "no variables"


def is_zero(variable: Variable) -> bool:
    """Tell whether a variable is empty, or holds only zeros."""
    if (top := first_rows(variable)) is not None and np.nan_to_num(top).any():
        return False
    value = variable.read()
    return not np.any(value.data if sparse.issparse(value) else value)


def _is_square(variable: Variable, order: int) -> bool:
    """Tell whether a variable is n x n, without reading a long table of another width."""
    top = first_rows(variable)
    return (top is None or top.shape[1] == order) and variable.shape == (order, order)


def _equal(first: Variable, second: Variable) -> bool:
    A, B = first.read(), second.read()
    return (
        A.shape == B.shape and A.ndim == 2 and not (sparse.csr_array(A) != sparse.csr_array(B)).nnz
    )


def _size(variable: Variable) -> int:
    return math.prod(variable.shape or (0,))


def _shared(first: Sequence[str], second: Sequence[str]) -> int:
    """Return the number of structs that two scopes have in common."""
    differences = (k for k, (a, b) in enumerate(zip(first, second, strict=False)) if a != b)
    return next(differences, min(len(first), len(second)))


def _within(name: str, struct: str) -> bool:
    return name == struct or name.startswith((f"{struct}.", f"{struct}(", f"{struct}{{"))


class Lookup:
    """The variables of one model in a file. `form` is `CELL` or `SLICE`, and `order` is n."""

    def __init__(
        self,
        variables: Sequence[Variable],
        struct: str | None,
        names: Mapping[str, str] | None,
        ignore: Collection[str],
    ) -> None:
        ignored = [ignore] if isinstance(ignore, str) else list(ignore)
        if not isinstance(names or {}, Mapping) or not isinstance(struct or "", str):
            raise ControlArgument("struct must be a string, and names a dict like {'K': 'Kcell'}")
        self._all = list(variables)
        self._names = {self._role(role): name for role, name in (names or {}).items()}
        self._pool = [
            v for v in variables if not any(_within(v.name, x) or v.field == x for x in ignored)
        ]
        self._used: set[Variable] = set()
        self._choose_model(struct)

    def _role(self, key: object) -> str:
        for role in ROLES:
            if str(key).lower() in (role.lower(), _ALIASES.get(role.lower())):
                return role
        raise ControlArgument(f"names has the key {key!r}; choose from {', '.join(ROLES)}")

    def _called(self, role: str) -> list[Variable]:
        """Return the variables whose name suits a role."""
        if role not in self._names:
            spellings = (role.lower(), _ALIASES.get(role.lower()))
            taken = set(self._names.values())
            return [
                v
                for v in self._pool
                if v.field.lower() in spellings and not {v.name, v.field} & taken
            ]
        name = str(self._names[role])
        found = (
            [v for v in self._pool if v.name == name]
            or [v for v in self._pool if v.name.endswith(f".{name}")]
            or [v for v in self._pool if name.lower() in (v.name.lower(), v.field.lower())]
        )
        if not found:
            raise ValueError(
                f"names gives {name!r} for {role}, but it holds {_names_of(self._pool)}"
            )
        return found

    def _choose_model(self, struct: str | None) -> None:
        def inside(variable: Variable) -> bool:
            return struct is None or (
                _within(variable.name, struct) if struct else not variable.scope
            )

        def plausible(variable: Variable, form: Sequence[str]) -> bool:
            shape = variable.shape or (0, 1)
            return shape[0] == shape[-1] and shape[0] > (form == CELL)

        if struct:
            struct = self._spelled(struct)
        forms = [form for form in (CELL, SLICE) if set(form) & set(self._names)] or [CELL, SLICE]
        stiffnesses = [(v, form) for form in forms for v in self._called(form[0])]
        models = [(v, form) for v, form in stiffnesses if plausible(v, form)]
        ours = [m for m in models if inside(m[0])] or [m for m in stiffnesses if inside(m[0])]
        if not ours:
            raise self._lacks("K and M for a cell, or K0, K1, M0 and M1 for a slice", "K")

        def rank(model: tuple[Variable, Sequence[str]]) -> tuple[bool, bool, bool]:
            stiffness, form = model
            complete = all(beside[role] & {stiffness.scope} for role in form[1:])
            return ".".join(stiffness.scope) == struct, complete, _size(stiffness) > 1

        beside = {role: {v.scope for v in self._called(role)} for form in forms for role in form}
        best = max(map(rank, ours))
        ours = [model for model in ours if rank(model) == best]
        if not any(self._called(role) for role in ("left", "right", "coordinates")):
            ours = [model for model in ours if model[1] == SLICE] or ours
        stiffness, self.form = ours[0]
        if any(v.scope != stiffness.scope for v, _ in ours):
            raise ValueError(
                f"it holds several models, with {_names_of(v for v, _ in ours)}. Choose one with "
                f"struct=, such as struct={'.'.join(stiffness.scope)!r}"
            )
        if len({form for _, form in ours}) > 1:
            raise ValueError(
                f"it holds both a cell and a slice, with {_names_of(v for v, _ in ours)}. "
                f"Choose one with names={{'K': {stiffness.name!r}}} or "
                f"names={{'K0': {ours[-1][0].name!r}}}"
            )
        self.stiffness = self._only(self.form[0], [v for v, _ in ours])
        self.order = (self.stiffness.shape or (1,))[0]
        home = stiffness.scope
        others = {v.scope[: _shared(v.scope, home) + 1] for v, _ in models}
        others = {scope for scope in others if scope != home[: len(scope)]}
        named = set(self._names.values())
        self._pool = [
            v
            for v in self._pool
            if v.name in named or v.scope[: _shared(v.scope, home) + 1] not in others
        ]

    def _spelled(self, struct: str) -> str:
        """Return a struct's name in the file's own letter case."""
        for fold in (str, str.lower):
            for variable in self._all:
                if variable.scope and _within(fold(variable.name), fold(struct)):
                    return variable.name[: len(struct)]
        raise ValueError(f"it has no struct {struct!r}; it holds {_names_of(self._all)}")

    def _lacks(self, what: str, role: str) -> ValueError:
        return ValueError(
            f"it lacks {what}; it holds {_names_of(self._all)}. If it has other names for them, "
            f"pass names={{{role!r}: ...}}"
        )

    def _only(self, role: str, candidates: Sequence[Variable]) -> Variable:
        if not all(_equal(candidates[0], other) for other in candidates[1:]):
            raise ValueError(
                f"{_names_of(candidates)} differ, and each could be {role}. Choose one with "
                f"names={{{role!r}: {candidates[0].name!r}}}"
            )
        self._used.update(candidates)
        return candidates[0]

    def _distance(self, variable: Variable) -> tuple[int, int]:
        """Return the structs to leave, and then to enter, on the way from the stiffness."""
        shared = _shared(variable.scope, self.stiffness.scope)
        return len(self.stiffness.scope) - shared, len(variable.scope) - shared

    def _fits(self, role: str, variable: Variable) -> bool:
        shape, n = variable.shape or (), self.order
        if role == "length":
            return shape == (1, 1)
        if role in ("left", "right"):
            return 1 in shape
        if role == "coordinates":
            return n in shape
        return shape == (n, n) or (role[0] != "K" and shape in ((n, 1), (1, n)))

    def _nearest(self, role: str, found: Sequence[Variable]) -> Variable | None:
        def rank(variable: Variable) -> tuple[object, ...]:
            return not self._fits(role, variable), self._distance(variable), not variable.shape

        best = min(map(rank, found), default=None)
        return self._only(role, [v for v in found if rank(v) == best]) if found else None

    def optional(self, role: str) -> Variable | None:
        """Return the variable for a role, unless it is absent or empty."""
        found = [v for v in self._called(role) if 0 not in (v.shape or ())]
        if role not in self._names:
            found = [v for v in found if not v.is_text]
        return self._nearest(role, found)

    def required(self) -> dict[str, Variable]:
        """Return the stiffness and mass, by their roles."""
        found = {role: self._nearest(role, self._called(role)) for role in self.form[1:]}
        if missing := [role for role, variable in found.items() if variable is None]:
            raise self._lacks(" and ".join(missing), missing[0])
        return {self.form[0]: self.stiffness} | {role: v for role, v in found.items() if v}

    def length(self, needed: bool) -> Variable | None:
        """Return the length, unless it could be that of something else, like `sleeper.length`."""
        found = self.optional("length")
        if found is None or "length" in self._names or not self._distance(found)[1]:
            return found
        if re.match("geom|mesh|cell", found.scope[-1], re.I) or any(
            v.scope == found.scope for v in self._used if v.field.lower() != "length"
        ):
            return found
        if not needed:
            return None
        raise ValueError(
            f"{found.name} may or may not be the length of the cell. Pass length=, or "
            f"names={{'length': {found.name!r}}}"
        )

    def damping(self, role: str, lumped: bool) -> Variable | None:
        """Return the damping for a role. Beside a `lumped` mass, a vector is no surprise."""
        found = self._called(role)
        if role in self._names:
            self._used.update(v for v in self._pool if v.field.upper() in (role, f"C{role[1:]}"))
            return self._nearest(role, found)
        candidates = []
        for v in found:
            alike = v.field.isupper() == self.stiffness.field.isupper()
            fits, shape = self._fits(role, v), v.shape
            square = shape is None or shape[0] == shape[-1]
            meant = alike and not self._distance(v)[1] and (square or v.field[0] in "Dd")
            if v.is_text or not (fits or meant):
                continue
            advice = f"If it is not damping, pass ignore=[{v.name!r}]"
            try:
                if is_zero(v):
                    continue
            except ValueError as cause:
                raise ValueError(f"{cause} {advice}") from cause
            if not fits:
                raise ValueError(
                    f"the damping {v.name} is {dimensions(shape)}, but {self.stiffness.name} is "
                    f"{dimensions(self.stiffness.shape)}. {advice}"
                )
            if not square and not (alike and (lumped or v.field[0] in "Dd")):
                raise ValueError(
                    f"{v.name} is a vector. If it holds lumped dampers, pass "
                    f"names={{{role!r}: {v.name!r}}}. {advice}"
                )
            candidates.append(v)
        return self._nearest(role, candidates)

    def warn_of_unused_damping(self) -> None:
        """Name the variables that look like damping, but have no role."""
        unused = [v for v in self._pool if v not in self._used and not v.is_text]
        ours, theirs = ("[CD]", "[CD][01]") if self.form == CELL else ("[CD][01]", "[CD]")
        other_form = self._called("K0" if self.form == CELL else "K")
        if other_form and any(re.fullmatch(ours, v.field, re.I) for v in self._used):
            unused = [v for v in unused if not re.fullmatch(theirs, v.field, re.I)]
        pair = {v.field.lower() for v in unused} >= {"alpha", "beta"}
        suspects = [
            v
            for v in unused
            if any(
                _DAMPING_NAME.fullmatch(name)
                for name in (*v.scope[_shared(v.scope, self.stiffness.scope) :], v.field)
            )
            or (pair and v.field.lower() in ("alpha", "beta"))
            or (re.match(r"[CD]|[cd]_", v.field) and self.order > 1 and _is_square(v, self.order))
        ]
        if suspects := [v for v in suspects if not self._is_known_zero(v)]:
            role = "D" if self.form == CELL else "D0"
            warn(
                f"the file's {_names_of(suspects)} may be damping, but the model does not use it. "
                f"Pass names={{{role!r}: ...}} for a damping matrix, rayleigh= for coefficients, "
                f"or ignore={[v.name for v in suspects[:_MAX_NAMES]]}. A loss factor belongs in a "
                "complex stiffness."
            )

    @staticmethod
    def _is_known_zero(variable: Variable) -> bool:
        try:
            return is_zero(variable)
        except (ValueError, MemoryError):
            return False
