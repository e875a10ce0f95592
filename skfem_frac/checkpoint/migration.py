"""Files of earlier formats, rewritten in memory as the present one."""

import re

import numpy as np

from .encoding import Arrays, below, encode

VERSION = 3


def migrated(arrays: Arrays) -> Arrays:
    """The arrays of a file of any released version, as those of `VERSION`."""
    for migrate in (_from_version_1, _from_version_2)[int(arrays["version"]) - 1 :]:
        arrays = migrate(arrays)
    return arrays


def _from_version_2(arrays: Arrays) -> Arrays:
    """`Radau` keeps its two solutions, and loses the fields of its controller."""
    if str(arrays["method"]) != "Radau":
        return arrays
    old = below("state", arrays)
    state = {key: old[key] for key in ("breaks", "factorizations")}
    state |= {key: old[f"schedule.{key}"] for key in ("steps", "rejected")}
    state["worst_miss"] = old["schedule.worst"] * (old["schedule.told"] > 0)
    state["lost"] = np.array(0.0)
    for before, now in (("solution", "solution"), ("shadow", "reference")):
        state |= {f"{now}.past.{key}": array for key, array in below(before, old).items()}
        state |= {f"{now}.{key}": old[key] for key in old if key.startswith("exponentials.")}
    place = ("origin", "start", "end", "position", "width")
    state |= {f"step.{key}": old[f"schedule.{key}"] for key in place}
    if len(old["nodes"]):
        state["last.values"] = old["nodes"]
        state |= {f"last.step.{key}": old[f"covered.{key}"] for key in place}
    return _with_state(arrays, state)


def _with_state(arrays: Arrays, state: Arrays) -> Arrays:
    kept = {name: array for name, array in arrays.items() if not name.startswith("state.")}
    return kept | {f"state.{key}": array for key, array in state.items()}


def _from_version_1(arrays: Arrays) -> Arrays:
    old = below("state", arrays)
    method = "".join(chr(int(code)) for code in arrays["problem.the method"])
    if method == "default":
        method = "Radau" if "wasted" in old else "Krylov"
    if method == "Radau":
        state = _radau_state(old)
    elif method == "Krylov":
        state = old
    else:
        state = _grid_state(old, terms=int(arrays["problem.the terms"][0]))
    return _with_state(arrays, state) | {"method": np.array(method)}


def _grid_state(old: Arrays, terms: int) -> Arrays:
    steps, _, factorizations = old["work"]
    state = {"u": old["u"], "steps": steps, "factorizations": factorizations}
    for k in range(terms):
        for key, array in below(f"term{k}", old).items():
            place = "history." if key in ("increments", "modes") else ""
            state[f"terms.{k}.{place}{key}"] = array
    return state | {"terms": np.array(terms)}


def _radau_state(old: Arrays) -> Arrays:
    """As much of version 2 as `_from_version_2` reads."""
    state = {key: old[key] for key in ("breaks", "nodes")}
    state["factorizations"] = old["work"][2] + old.get("wasted", 0)
    names = ("span", "spacing", "count", "slow", "fast")
    state |= {f"exponentials.{k}": x for k, x in zip(names, old["kernel"], strict=True)}
    for before, now in (("course", "schedule"), ("covered", "covered")):
        state |= {f"{now}.{key}": array for key, array in below(before, old).items()}
    # It warned from four times the tolerance on, and kept no figure.
    state["schedule.worst"] = state["schedule.told"] = 4.0 * old["course.warned"]
    for name in ("solution", "shadow"):
        past = below(name, old)
        state[f"{name}.u"], state[f"{name}.has_begun"] = past["u"], np.array(True)
        state |= encode(f"{name}.velocities", _numbered(past, "velocity"))
        state |= encode(f"{name}.modes", _numbered(past, "modes"))
    return state


def _numbered(arrays: Arrays, stem: str) -> tuple[np.ndarray, ...]:
    """The arrays `<stem><i>` or `<stem><i>.<j>`, in the order of those numbers."""
    keys = [key for key in arrays if key.startswith(stem)]
    keys.sort(key=lambda key: [int(number) for number in re.findall(r"\d+", key)])
    return tuple(arrays[key] for key in keys)
