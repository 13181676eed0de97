"""What programs may rely on. `python -m tests.interface` prints it, to record a release."""

import contextlib
import dataclasses
import inspect
import io
import json
import os
import tempfile
from pathlib import Path

import numpy as np

import emtest
from emtest.cli import main
from emtest.cli._parser import build_parser

_COMMANDS = {
    "demo": "demo --plot p.png",
    "run": "run z.csv --all-tests --audit --discoveries d.csv --plot p.png",
    "run unsigned": "run p.csv --all-tests",
    "permute": "permute x.csv --groups g.csv --n-resamples 19 --discoveries d.csv --plot p.png",
    "power": "power --n 100 --n-resamples 20",
}


def _arguments(name, function):
    for place, each in enumerate(inspect.signature(function).parameters.values()):
        if each.name.startswith("_"):
            continue
        yield f"{name}({each.name})"
        if each.kind == each.POSITIONAL_OR_KEYWORD:
            yield f"{name}({each.name}) at {place}"
        if each.default is not each.empty:
            yield f"{name}({each.name}={each.default!r})"


def library():
    for module in (emtest, emtest.fast, emtest.reference, emtest.study, emtest.io, emtest.cli):
        for name in module.__all__:
            value, name = getattr(module, name), f"{module.__name__}.{name}"
            yield name
            if not callable(value):
                continue
            if inspect.isfunction(value) or dataclasses.is_dataclass(value):
                yield from _arguments(name, value)
            for key, member in inspect.getmembers(value) if dataclasses.is_dataclass(value) else ():
                if not key.startswith("_") and inspect.isfunction(member):
                    yield from _arguments(f"{name}.{key}", member)


def flags():
    for name, parser in build_parser()._subparsers._group_actions[0].choices.items():
        for flag, action in parser._option_string_actions.items():
            yield from (
                f"{name} {flag} {choice}".strip() for choice in ["", *(action.choices or ())]
            )


def _keys(name, record):
    for key, value in record.items():
        yield f"{name}.{key}"
        yield from _keys(f"{name}.{key}", value) if isinstance(value, dict) else ()


def outputs():
    """Writes into the current folder."""
    rng, names = np.random.default_rng(0), list("abcdefgh")
    np.savetxt("z.csv", emtest.Mixture(0.05, 5).rvs(200, rng), header="z", comments="")
    np.savetxt("p.csv", rng.random(200), header="p", comments="")
    np.savetxt(
        "x.csv", rng.normal(size=(200, 8)), delimiter=",", header=",".join(names), comments=""
    )
    np.savetxt("g.csv", np.c_[names, ["u", "v"] * 4], "%s", ",")
    for name, line in _COMMANDS.items():
        with contextlib.redirect_stdout(io.StringIO()) as out:
            main([*line.split(), "--json"])
        yield from _keys(f"JSON {name}", json.loads(out.getvalue()))
        columns = (
            Path("d.csv").read_text("utf-8").partition("\n")[0].split(",")
            if "d.csv" in line
            else []
        )
        yield from (f"{name} --discoveries: {column} at {i}" for i, column in enumerate(columns))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        print("\n".join(sorted({*library(), *flags(), *outputs()})))
