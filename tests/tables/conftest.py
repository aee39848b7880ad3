import pytest

from epifront.tables import read_series


@pytest.fixture
def series(tmp_path):
    def read(text, **options):
        (tmp_path / "table.csv").write_text(text, encoding="utf-8")
        return read_series(tmp_path / "table.csv", **options)

    return read
