import math
import os
import unicodedata
from pathlib import Path

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from otswarm.errors import InputError, LimitError
from otswarm.files.paths import locate
from otswarm.files.text import read_text
from otswarm.files.yaml_file import read_yaml


@pytest.fixture
def load(tmp_path):
    def load(text):
        path = tmp_path / "mon scénario.yaml"
        path.write_text(text, encoding="utf-8")
        return read_yaml(path)

    return load


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_every_encoding_and_line_end_gives_the_same_text(tmp_path, encoding, line_end):
    text = "file: démand über €.csv\nsize: 3\n"
    (tmp_path / "a").write_bytes(text.replace("\n", line_end).encode(encoding))
    assert read_text(tmp_path / "a") == text


def test_one_legacy_byte_does_not_garble_the_rest(tmp_path):
    (tmp_path / "a").write_bytes("café".encode() + b" \x96")
    assert read_text(tmp_path / "a") == "café –"


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"\x7fELF\0\0\0\0", "not a text"),
        ("ab".encode("utf-16")[:-1], "breaks off"),
    ],
)
def test_a_file_that_is_not_text_is_refused(tmp_path, content, cause):
    (tmp_path / "a.txt").write_bytes(content)
    with pytest.raises(InputError, match=rf"a\.txt: .*{cause}"):
        read_text(tmp_path / "a.txt")


def test_a_missing_file_a_folder_and_a_pipe_are_refused_without_blocking(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, cause in [
        ("gone", "no such file"),
        (".", "folder"),
        ("pipe", "pipe"),
        ("\0", "open"),
    ]:
        with pytest.raises(InputError, match=cause):
            read_text(tmp_path / name)


def test_paths_from_windows_and_macos_are_found(tmp_path):
    (tmp_path / "my maps").mkdir()
    real = tmp_path / "my maps" / "dépôt.csv"
    real.touch()
    for written in ["my maps\\dépôt.csv", unicodedata.normalize("NFD", "my maps/dépôt.csv")]:
        assert locate(Path(written), tmp_path).samefile(real)
    assert locate(Path("~draft.csv"), tmp_path) == tmp_path / "~draft.csv"


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("1e-2", 0.01),
        ("1E3", 1000.0),
        ("-.5", -0.5),
        ("+3", 3),
        ("-.inf", -math.inf),
        ("'1.5'", "1.5"),
        ("True", True),
        ("", None),
        ("NO", "NO"),
        ("010", "010"),
        ("1:30", "1:30"),
        ("2026-01-02", "2026-01-02"),
    ],
)
def test_scalars_mean_what_they_look_like(load, written, value):
    read = load(f"key: {written}")["key"]
    assert (read, type(read)) == (value, type(value))


def test_anchors_and_merges_agree_with_pyyaml(load):
    text = "a: &a {x: 1, y: [2, 3]}\nb: {y: 5, <<: *a}\nc: {<<: [*a, {z: 4, x: 9}]}\nd: *a\n"
    assert load(text) == yaml.safe_load(text)


def test_pasted_no_break_spaces_indent(load):
    assert load("a:\n\xa0\xa0b:\xa01\n") == {"a": {"b": 1}}


_WORDS = st.text("abc é:#-'", max_size=5)
_SCALARS = st.none() | st.booleans() | st.integers() | st.floats(allow_nan=False) | _WORDS


@given(data=st.recursive(_SCALARS, lambda inner: st.lists(inner) | st.dictionaries(_WORDS, inner)))
def test_what_pyyaml_writes_reads_back(load, data):
    assert load(yaml.safe_dump(data)) == data


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (
            "a:\n  size: 1\n  b: 2\n  size: 3\n",
            "line 4: duplicate key 'size', first given on line 2",
        ),
        ("a:\n\tb: 1\n", "line 2: .*spaces, not tabs"),
        ("a: [1, 2\nb: 3\n", "from line 1 on"),
        ('a: "C:\\maps\\x.csv"\n', "line 1: .*single quotes"),
        ("a: !!python/tuple [1]\n", "line 1: the tag"),
        ("a: &a [*a]\n", r"line 1: \*a is not defined"),
        ("a: 1\n---\na: 2\n", "line 3: a second document"),
        ("[1]: 2\n", "line 1: a key must be a name"),
        ("a: \x07\n", "control characters"),
    ],
)
def test_broken_yaml_is_refused_by_line(load, text, message):
    with pytest.raises(InputError, match=rf"scénario\.yaml: .*{message}"):
        load(text)


def _chain(links, copies):
    rows = (f"k{i + 1}: &k{i + 1} [{', '.join([f'*k{i}'] * copies)}]" for i in range(links))
    return "\n".join(["k0: &k0 [1]", *rows])


@pytest.mark.parametrize(
    ("text", "limit"),
    [(_chain(12, 9), "values"), (_chain(500, 1), "levels"), ("[" * 100_000, "levels")],
    ids=["alias bomb", "nested by aliases", "nested by brackets"],
)
def test_yaml_bombs_are_refused(load, text, limit):
    with pytest.raises(LimitError, match=limit):
        load(text)


def test_a_huge_file_is_refused_unread(tmp_path):
    with (tmp_path / "big.yaml").open("wb") as stream:
        stream.truncate(10**9)
    with pytest.raises(LimitError, match="16 MB"):
        read_yaml(tmp_path / "big.yaml")
