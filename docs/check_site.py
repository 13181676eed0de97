"""Exits 1 unless the built site documents every public name: `python docs/check_site.py site`."""

import inspect
import sys
from pathlib import Path

import emtest
import emtest.cli

page = Path(sys.argv[1], "reference.html").read_text(encoding="utf-8")
names = [
    f"{module.__name__}.{name}"
    for module in (emtest, emtest.fast, emtest.reference, emtest.io, emtest.study, emtest.cli)
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
]
missing = [name for name in names if f'id="{name}"' not in page]
print(f"{len(names) - len(missing)} of {len(names)} public names are documented", *missing)
sys.exit(bool(missing))
