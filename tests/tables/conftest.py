import pytest

from app.tables import Options, open_table


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as a file, and return its table and rows."""

    def read(content, target="y", **options):
        path = tmp_path / "data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with open_table(str(path), Options(target, **options)) as table:
            return table, list(table.rows())

    return read


@pytest.fixture
def column(read):
    """Read cells as the feature x of a tab-separated file, and return the table and the values."""

    def column(cells, delimiter="\t", name="x", **options):
        lines = [f'"{cell}"{delimiter}{index}' for index, cell in enumerate(cells)]
        table, rows = read("\n".join([f"{name}{delimiter}y", *lines]), **options)
        return table, [row.features.get(name) for row in rows]

    return column
