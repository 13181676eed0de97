"""Make the standard streams safe for any report."""

import codecs
import io
import sys

_SPELLED = {
    "≤": "<=",
    "≥": ">=",
    "±": "+/-",
    "²": "^2",
    "½": "1/2",
    "→": "->",
    "←": "<-",
    "α": "alpha",
    "λ": "lambda",
    "μ": "mu",
    "σ": "sigma",
    "χ": "chi",
    "₀": "0",
    "₁": "1",
    "₂": "2",
}


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    return "".join(_SPELLED.get(each) or ascii(each)[1:-1] for each in lacking), error.end


def spell_out_what_streams_lack() -> None:
    """Such as Greek letters under Windows' cp1252."""
    codecs.register_error("emtest-spell-out", _spell_out)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="emtest-spell-out")
