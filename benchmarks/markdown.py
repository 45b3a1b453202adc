"""Prints tables in Markdown, a row at a time."""


def heading(title: str, *columns: str) -> None:
    print(f"\n### {title}\n")
    row(*columns)
    row("---", *["---:"] * (len(columns) - 1))


def row(*cells: str) -> None:
    print("|", " | ".join(cells), "|", flush=True)
