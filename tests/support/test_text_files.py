import pytest

from workbench.support.errors import DesignError
from workbench.support.text_files import read_text

TEXT = 'title = "Pêche – 5 €"\n[plant]\n'


@pytest.fixture
def read(tmp_path):
    def read(data, most_bytes=1000):
        (tmp_path / "design.toml").write_bytes(data)
        return read_text(tmp_path / "design.toml", most_bytes)

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
def test_a_byte_order_mark_names_the_encoding(read, encoding):
    assert read(("\ufeff" + TEXT).encode(encoding)) == TEXT


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "windows-1252"])
def test_the_encoding_is_found_without_a_mark(read, encoding):
    assert read(TEXT.encode(encoding)) == TEXT


@pytest.mark.parametrize("ending", ["\r\n", "\r", "\r\r\n"])
def test_line_endings_become_newlines(read, ending):
    assert read(TEXT.replace("\n", ending).encode()) == TEXT


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"\xef\xbb\xbfa = 1\nb = '\xe9'", "design.toml, line 2: this is not utf-8"),
        (b"a = 1\n\n\x81", "line 3: this is not windows-1252"),
        ("a = 1\nb = 'Камбала'".encode("cp1251"), "line 2: this is in another encoding"),
        ("a = 'é'\n".encode() + b"b = '\xe9'", "line 1: this is in another encoding, or in two"),
        (TEXT.encode("utf-16")[:-1], "this is not utf-16"),
        (b"a binary file with one \0 in it", "not a text file"),
        (b"x" * 1001, "larger than the limit of 1,000 bytes"),
    ],
)
def test_what_is_not_text_is_refused(read, data, message):
    with pytest.raises(DesignError, match=message):
        read(data)


def test_a_missing_file_and_a_folder_are_refused(tmp_path):
    with pytest.raises(DesignError, match="there is no file"):
        read_text(tmp_path / "absent.toml", 10)
    with pytest.raises(DesignError, match="is not a file"):
        read_text(tmp_path, 10)
