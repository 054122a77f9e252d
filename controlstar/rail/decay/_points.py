"""From a file's traces to one response at each distance: the direction, the places, the mean."""

import re

import numpy as np
from control import ControlArgument

from ...core._errors import listed, numbers, warn
from ...files.measured._trace import Places, Trace
from ...kernels._blas import Matrix, Vector

# Hits at one point agree within about 1 dB. Beyond this ratio of magnitudes, one is wrong.
_SCATTER = 2.0


def _way(trace: Trace) -> str:
    response, force = trace.axes[:1], trace.axes[-1:]
    axes = response if response == force else f"{response} over {force}"
    return f"{trace.direction} ({axes})" if trace.direction and axes else trace.direction or axes


def in_direction(traces: list[Trace], direction: str | None) -> tuple[list[Trace], str]:
    """Return the traces in one direction, and its name. Among several axes, z is the vertical."""
    direct = [trace for trace in traces if len(set(trace.axes)) < 2] or traces
    ways, axes = sorted(set(map(_way, direct))), {trace.axes[:1] for trace in direct}
    if direction is None:
        found = direct if len(ways) == 1 else []
    elif direction in "xyz":
        found = [trace for trace in direct if trace.axes.startswith(direction)]
    elif any(trace.direction for trace in direct):
        found = [trace for trace in direct if trace.direction == direction]
    elif len(ways) == 1:
        found = direct
    else:
        axis = "z" if direction == "vertical" else "y" if "y" in axes else "x"
        found = [trace for trace in direct if trace.axes[:1] == axis and "z" in axes]
    if len(set(map(_way, found))) != 1:
        held = listed([way or "not stated" for way in ways])
        raise ValueError(
            f"its responses are in different directions, {held}. Pass direction= for one of them"
            if len(ways) > 1
            else f"its direction is {held}, but direction={direction!r} asks for another"
        )
    return found, _way(found[0])


def _key(label: str) -> str:
    return " ".join(word.lstrip("0") or "0" for word in re.findall(r"\d+|[^\W\d_]+", label.lower()))


def _number(label: str) -> str:
    return " ".join(word.lstrip("0") or "0" for word in re.findall(r"\d+", label))


def _by_name(labels: list[str], places: Places) -> Vector | None:
    """Look the points up by name or number. None if the table's points only count its rows."""
    if places.labels is None or not all(map(_number, labels)):
        return None
    for key in _key, _number, lambda label: _number(label).rpartition(" ")[2]:
        table = dict(zip(map(key, places.labels), places.x, strict=True))
        is_unique = len(set(map(key, labels))) == len(set(map(_key, labels)))
        if is_unique and table.keys() >= set(map(key, labels)):
            if any(table[key(p)] != x for p, x in zip(places.labels, places.x, strict=True)):
                raise ValueError("its table of positions gives one point two distances")
            if unused := sorted(table.keys() - set(map(key, labels))):
                warn(f"the table of positions has {listed(unused)}, for which there is no response")
            return np.array([table[key(label)] for label in labels])
    counts = [_number(label) for label in places.labels]
    if not any(counts) or counts in ([str(k + j) for k in range(len(counts))] for j in (0, 1)):
        return None
    missing = [label for label in dict.fromkeys(labels) if _number(label) not in counts]
    raise ValueError(f"the table of positions lacks {listed(missing or labels)}")


def placed(traces: list[Trace], places: Places | None, source: object) -> Vector:
    """Return a distance for each trace."""
    labels = [trace.label for trace in traces]
    if places is None:
        if any(trace.position is None for trace in traces):
            raise ValueError(
                f"it holds {len(traces)} responses, but not their positions. Pass positions="
            )
        return np.array([trace.position for trace in traces])
    if (x := _by_name(labels, places)) is not None:
        return x
    points = [(_key(trace.label), trace.position) for trace in traces]
    distinct = list(dict.fromkeys(points))
    if len(places.x) == len(traces):
        x = places.x
    elif len(places.x) == len(distinct):
        x = places.x[[distinct.index(point) for point in points]]
    else:
        raise ControlArgument(
            f"positions has {len(places.x)} entries, but {source} holds {len(traces)} responses"
        )
    if all(_number(label).isdigit() for label in labels) and (np.diff(places.x) > 0).all():
        steps = np.diff([float(_number(label)) for label in dict.fromkeys(labels)])
        is_repeated = len(distinct) not in (1, len(places.x))
        if steps.min(initial=0) < 0 < steps.max(initial=0) or is_repeated:
            warn(
                "the positions were given to the responses in the file's order, but their points "
                "are out of order or repeat. List each point beside its distance in a table"
            )
    return x


def require_alike(traces: list[Trace], x: Vector) -> None:
    """Refuse to average responses at one distance whose headings say that they are not alike."""
    first: dict[float, str] = {}
    for trace, distance in zip(traces, x.round(9).tolist(), strict=True):
        if (kind := first.setdefault(distance, trace.kind)) != trace.kind:
            raise ValueError(
                f"at {distance:g} m it has responses of two kinds, {kind!r} and {trace.kind!r}. "
                "Keep one kind, or name repeated hits like 'hit 1' and 'hit 2'"
            )


def averaged(x: Vector, values: Matrix) -> tuple[Vector, Matrix]:
    """Join the hits at each distance, in the order of the first ones.

    The magnitudes are averaged, so that a turned sensor or a late trigger cancels nothing.
    """
    rounded, firsts, rows, scattered = x.round(9), [], [], []
    for distance in dict.fromkeys(rounded.tolist()):
        hits = values[same := np.flatnonzero(rounded == distance)]
        firsts.append(same[0])
        if len(hits) == 1:
            rows.append(hits[0])
            continue
        signs = np.where(np.nansum((hits * hits[0].conj()).real, axis=1) < 0, -1, 1)
        rows.append(abs(hits).mean(axis=0) * np.exp(1j * np.angle(signs @ hits)))
        sizes = np.nanmedian(abs(hits), axis=1)
        if sizes.max() > _SCATTER * sizes.min():
            scattered.append(distance)
    if scattered:
        warn(
            f"the hits at {numbers(np.array(scattered))} m differ by more than 6 dB, and were "
            "averaged. Remove a hit that was retaken"
        )
    return x[firsts], np.array(rows)
