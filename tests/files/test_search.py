from pathlib import Path

import pytest

from certify import InputError
from certify.files.search import distinct_names, find_certificates, find_problems


@pytest.fixture(autouse=True)
def _tree(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in (
        "a/x.toml",
        "a/b/y.JSON",
        "a/x.cert.json",
        "a/summary.json",
        "a/.git/z.toml",
        "a/m.csv",
        "[1].toml",
    ):
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text("{}")
    Path("a/answer.json").write_text('{\n"format": 1}')


def test_folders_and_patterns_give_each_problem_once():
    assert find_problems(["a", "a/*", "./a/x.toml"]) == [Path("a/x.toml"), Path("a/b/y.JSON")]
    assert find_problems(["**/y.*", "[1].toml"]) == [Path("a/b/y.JSON"), Path("[1].toml")]


def test_certificates_are_known_by_name_or_by_content():
    assert find_certificates(["a"]) == [Path("a/answer.json"), Path("a/x.cert.json")]


def test_a_missing_file_is_kept_unless_there_is_nothing_else():
    assert Path("absent.toml") in find_problems(["a", "absent.toml"])
    with pytest.raises(InputError, match="no such file"):
        find_problems(["absent*"])
    with pytest.raises(InputError, match="no certificates"):
        find_certificates(["a/b"])


def test_equal_stems_get_different_names_in_any_order():
    expected = {
        "p/a/x.toml": "a-x-2",
        "p/b/X.toml": "b-X",
        "p/a-x.toml": "a-x",
        "y.json": "y",
        "y.toml": "y-2",
    }
    for order in (list(expected), list(reversed(expected))):
        assert {str(path): name for path, name in distinct_names(list(map(Path, order))).items()} == expected
