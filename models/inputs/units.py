"""What a case calls its units."""

from typing import Annotated

from pydantic import BeforeValidator

from perishlot.models.inputs.record import Input

LONGEST_LABEL = 30  # characters


def _label(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError('must be a word in quotes, such as "day", "pallet" or "euro"')
    if len(label := " ".join(value.split())) > LONGEST_LABEL:
        raise ValueError(f"must be at most {LONGEST_LABEL} characters")
    return label


Label = Annotated[str, BeforeValidator(_label)]


class Units(Input):
    """Labels for the terminal, figures and reports, such as "day", "pallet" and "euro". Nothing is converted."""

    time: Label = ""
    quantity: Label = ""
    money: Label = ""
