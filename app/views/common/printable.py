"""Text, made safe to print and readable on any console."""

import codecs
import re

# Control characters, and those that reverse the direction of writing.
_STEERING = r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]"
SPELL_OUT = "perishlot.spell_out"  # for a stream's `errors`
_SPELLINGS = {"θ": "theta", "λ": "lambda", "μ": "mu", "δ": "delta", "β": "beta", "×": "x", "·": "*"}
_SPELLINGS |= {"²": "^2", "³": "^3", "ᵀ": "'", "→": "->", "←": "<-", "±": "+/-"}


def printable(text: str, kept: str = "") -> str:
    """Users' text must not steer the terminal. `kept` has the control characters to let through."""
    return re.sub(_STEERING, lambda found: found[0] if found[0] in kept else repr(found[0])[1:-1], text)


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    """For what an encoding lacks, as the code pages of Windows lack θ and ≤."""
    from anyascii import anyascii

    if not isinstance(error, UnicodeEncodeError):
        raise error
    lacking = error.object[error.start : error.end]
    return "".join(_SPELLINGS.get(each) or anyascii(each) or "?" for each in lacking), error.end


codecs.register_error(SPELL_OUT, _spell_out)
