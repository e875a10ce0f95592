"""A method's typed state as named arrays, and back.

A field `a` of a dataclass becomes `<name>.a`. A tuple has its length under its own name and its
entries under `<name>.0`, `<name>.1`, and so on. None leaves no trace. A field named `hints` that is
not all there gets its default.
"""

from dataclasses import fields, is_dataclass
from types import NoneType
from typing import Any, get_args, get_origin, get_type_hints

import numpy as np

Arrays = dict[str, np.ndarray]


def encode(name: str, value: Any) -> Arrays:
    if value is None:
        return {}
    if is_dataclass(value):
        own, members = {}, [(field.name, getattr(value, field.name)) for field in fields(value)]
    elif isinstance(value, tuple):
        own, members = {name: np.array(len(value))}, [(str(i), x) for i, x in enumerate(value)]
    else:
        return {name: np.asarray(value)}
    for key, member in members:
        own |= encode(f"{name}.{key}", member)
    return own


def decode(name: str, kind: Any, arrays: Arrays) -> Any:
    """The value of this type; KeyError if an array is missing."""
    if NoneType in get_args(kind):
        present = name in arrays or below(name, arrays)
        return decode(name, get_args(kind)[0], arrays) if present else None
    if get_origin(kind) is tuple:
        count = int(arrays[name])
        return tuple(decode(f"{name}.{i}", get_args(kind)[0], arrays) for i in range(count))
    if isinstance(kind, type) and is_dataclass(kind):
        kinds, members = get_type_hints(kind), {}
        for field in fields(kind):
            try:
                members[field.name] = decode(f"{name}.{field.name}", kinds[field.name], arrays)
            except KeyError:
                if field.name != "hints":
                    raise
        return kind(**members)
    return arrays[name] if kind is np.ndarray else kind(arrays[name].item())


def below(name: str, arrays: Arrays) -> Arrays:
    """The arrays whose names begin with `<name>.`, without that."""
    prefix = f"{name}."
    return {key.removeprefix(prefix): x for key, x in arrays.items() if key.startswith(prefix)}
