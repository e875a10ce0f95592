"""Files of earlier formats, rewritten in memory as the present one."""

import re

import numpy as np

from .encoding import Arrays, below, encode

VERSION = 2


def migrated(arrays: Arrays) -> Arrays:
    """The arrays of a file of any released version, as those of `VERSION`."""
    return _from_version_1(arrays) if int(arrays["version"]) == 1 else arrays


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
    kept = {name: array for name, array in arrays.items() if not name.startswith("state.")}
    return kept | {"method": np.array(method)} | {f"state.{k}": x for k, x in state.items()}


def _grid_state(old: Arrays, terms: int) -> Arrays:
    steps, _, factorizations = old["work"]
    state = {"u": old["u"], "steps": steps, "factorizations": factorizations}
    for k in range(terms):
        for key, array in below(f"term{k}", old).items():
            place = "history." if key in ("increments", "modes") else ""
            state[f"terms.{k}.{place}{key}"] = array
    return state | {"terms": np.array(terms)}


def _radau_state(old: Arrays) -> Arrays:
    state = {key: old[key] for key in ("breaks", "nodes")}
    state["factorizations"] = old["work"][2] + old.get("wasted", 0)
    names = ("span", "spacing", "count", "slow", "fast")
    state |= {f"exponentials.{k}": x for k, x in zip(names, old["kernel"], strict=True)}
    for before, now in (("course", "schedule"), ("covered", "covered"), ("jacobian", "jacobian")):
        state |= {f"{now}.{key}": array for key, array in below(before, old).items()}
    for name in ("schedule", "covered"):
        # It warned from four times the tolerance on, and kept no figure.
        told = 4.0 * state.pop(f"{name}.warned")
        added = {"worst": told, "told": told, "worst_time": 0.0, "last_miss": -np.inf}
        # It took every run to be singular, and so does the rest of this one.
        added |= {"slack": 1.0, "error_per_gap": 5.0, "is_long": False, "fastest_seen": 0.0}
        added |= {"least_gap": 0.0, "peak_gap": 0.0}
        state |= {f"{name}.{key}": np.array(value) for key, value in added.items()}
    if "jacobian.t" in state:
        length = old["course.width"] * (old["course.end"] - old["course.start"])
        state |= {"jacobian.step": length / 2, "jacobian.debt": np.zeros(())}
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
