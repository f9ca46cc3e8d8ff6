import pytest


@pytest.fixture
def save(tmp_path, monkeypatch):
    """Write text, bytes or a workbook's sheets to a file, and return its short name."""
    monkeypatch.chdir(tmp_path)

    def write(content, name="losses.csv", encoding="utf-8"):
        if isinstance(content, dict):
            from openpyxl import Workbook

            book = Workbook()
            book.remove(book.active)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            name = name.replace(".csv", ".xlsx")
            book.save(name)
        else:
            data = content if isinstance(content, bytes) else content.encode(encoding)
            (tmp_path / name).write_bytes(data)
        return name

    return write
