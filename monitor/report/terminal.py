"""The study in the terminal."""

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from monitor.report.findings import coverage, findings
from monitor.report.study import Study
from monitor.report.tables import tables


def show(study: Study) -> None:
    # A pipe has no width, and a sentence or a row that is folded there is hard to search.
    console = Console(width=None if Console().is_terminal else 400, highlight=False)
    console.print(_text(coverage(study), "bold"))
    _bullets(console, findings(study))
    for table in tables(study):
        columns = (
            Column(name, justify="right" if numeric else "left", overflow="fold")
            for name, numeric in zip(table.columns, table.numeric, strict=True)
        )
        grid = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for row in table.rows:
            grid.add_row(*map(_text, row))
        console.print("", _text(table.title, "bold"), _text(table.caption, "dim"), grid, sep="\n")
    if study.notes:
        console.print(_text("\nNotes", "bold"))
        _bullets(console, study.notes)


def _bullets(console: Console, lines: list[str]) -> None:
    for line in lines:
        console.print(Text("- ") + _text(line))


def _text(words: str, style: str = "") -> Text:
    """Neither markup nor a terminal's escape codes in a symbol take effect."""
    return Text("".join(c if c.isprintable() or c == "\n" else "?" for c in words), style)
