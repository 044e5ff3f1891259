"""Prints the public names of the Python packages, and a line for each parameter, so that one can be added."""

import dataclasses
import importlib
import inspect
import sys
from collections.abc import Iterator


def describe(name: str, thing: object) -> Iterator[str]:
    yield name
    if inspect.isclass(thing):
        members = dict(inspect.getmembers(thing))
        own = {member for base in thing.__mro__ if base.__module__.startswith("sinew") for member in vars(base)}
        if dataclasses.is_dataclass(thing):
            own = (own | {field.name for field in dataclasses.fields(thing)}) - {"__init__"}
        for member in own:
            if member == "__init__" or not member.startswith("_"):
                yield from describe(f"{name}.{member}", members.get(member))
    elif inspect.isfunction(thing):
        parameters = inspect.signature(thing).parameters.values()
        required = [p.name for p in parameters if p.default is p.empty]
        yield f"{name} requires ({', '.join(required)})"
        for position, p in enumerate(parameters):
            if p.name not in required:
                yield f"{name} takes {p.name}" + ("" if p.kind is p.KEYWORD_ONLY else f" at {position}")


sys.path.insert(0, "api/python")
for module in map(importlib.import_module, ["sinew", "sinew_port"]):
    for public in module.__all__:
        for line in describe(f"{module.__name__}.{public}", getattr(module, public)):
            print("python", line)
