"""Lines and tables in the terminal, with users' text made harmless."""

from collections.abc import Iterable, Sequence
from textwrap import wrap
from typing import TYPE_CHECKING, Protocol

from rich.console import Console
from rich.padding import Padding
from rich.table import Table

from perishlot.models.cycle.policy import OUTPUT_SYMBOLS
from perishlot.solvers.status import Status
from perishlot.views.common.certificate import checks
from perishlot.views.common.printable import printable
from perishlot.views.common.wording import number

# A command loads only the libraries that its own result needs.
if TYPE_CHECKING:
    import pandas as pd

    from perishlot.solvers.nlp.certificate.record import Certificate
    from perishlot.solvers.nlp.search.result import SolverInfo

ROWS_SHOWN = 100


class Answer(Protocol):
    @property
    def status(self) -> Status: ...
    @property
    def message(self) -> str: ...


class CertifiedAnswer(Protocol):
    @property
    def cost(self) -> float | None: ...
    @property
    def certificate(self) -> "Certificate": ...
    @property
    def solver(self) -> "SolverInfo": ...


def _console() -> Console:
    console = Console(markup=False, emoji=False, highlight=False)
    return console if console.is_terminal else Console(markup=False, emoji=False, highlight=False, width=200)


def show_lines(*lines: str, style: str | None = None) -> None:
    for line in lines:
        _console().print(printable(line), style=style, soft_wrap=True)


def show_prose(*sentences: str, indent: int = 0) -> None:
    """Broken between words, to fit the terminal and at most 80 columns."""
    width, margin = min(_console().width, 80), " " * indent
    for sentence in map(printable, sentences):
        lines = wrap(
            sentence, width, initial_indent=margin, subsequent_indent=margin + "  ", break_on_hyphens=False
        )
        show_lines(*lines or [""])


def show_table(
    title: str,
    rows: Iterable[Sequence[object]],
    header: Sequence[str] = (),
    digits: int = 6,
    decimals: int | None = None,
    only_first_wraps: bool = False,
) -> None:
    if not (rows := list(rows)):
        return
    # A column of units is empty for a case that names none.
    kept = [place for place, cells in enumerate(zip(*rows, strict=True)) if not all(map(_is_blank, cells))]
    rows, header = (
        [[row[place] for place in kept] for row in rows],
        [header[place] for place in kept if header],
    )
    table = Table(box=None, show_header=bool(header), pad_edge=False, header_style="italic")
    for place, cells in enumerate(zip(*rows, strict=True)):
        words = any(isinstance(cell, str) for cell in cells)
        table.add_column(
            printable(header[place]) if header else "",
            justify="left" if words else "right",
            overflow="fold",
            no_wrap=only_first_wraps and place > 0,
        )
    for row in rows[:ROWS_SHOWN]:
        table.add_row(*(printable(number(cell, digits, decimals)) for cell in row))
    show_lines("", *filter(None, [title]), style="bold")
    console = _console()
    with console.capture() as captured:
        console.print(Padding(table, (0, 0, 0, 2), expand=False))
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))
    if len(rows) > ROWS_SHOWN:
        show_lines(f"  and {len(rows) - ROWS_SHOWN:,} more rows; --out writes them all")


def _is_blank(cell: object) -> bool:
    return isinstance(cell, str) and not cell


def show_frame(title: str, frame: "pd.DataFrame", digits: int = 6) -> None:
    """Columns that say nothing are left out."""
    blank = frame.isna() | frame.isin([""])
    blank |= frame.isin([0]) & frame.columns.str.startswith("backlog_switch_level")
    frame = frame.loc[:, ~blank.all()]
    header = [OUTPUT_SYMBOLS.get(name, name.replace("_", " ")) for name in frame.columns]
    show_table(title, frame.itertuples(index=False, name=None), header, digits)


def show_steps(title: str, steps: Sequence[str]) -> None:
    show_lines("", title, style="bold")
    show_lines(*(f"  {f'{place}. ' * (len(steps) > 1)}{step}" for place, step in enumerate(steps, 1)))


def show_verdict(name: str, result: Answer) -> None:
    show_lines(f"{name}: {result.status}", style="bold green" if result.status.ok else "bold red")
    (show_prose if _console().is_terminal else show_lines)(result.message)


def show_certificate(result: CertifiedAnswer) -> None:
    solver = result.solver
    show_table(
        "Certificate",
        [*checks(result.certificate, result.cost), ("solver", f"{solver.name} {solver.version}")],
    )
