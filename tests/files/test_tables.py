import re

import numpy as np
import pytest

from certify import InputError
from certify.files.tables import read_table

CLEAN = [[1.5, 2, -3], [4, 1234.5, 6e-3]]


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **keywords):
        (tmp_path / "m.csv").write_bytes(text.encode(encoding))
        return read_table(tmp_path / "m.csv", **keywords)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "1.5,2,-3\n4,1234.5,6e-3",
        "1.5, 2, -3,\r\n\r\n,,\r\n4, 1234.5, 0.006,\r\n",
        "1.5,2,-3\r4,1234.5,6D-3\r\x1a",
        "1,5;2;-3\n4;1234,5;6E-03\n",
        "1,5;2;\u22123\n4;1.234,5;0,006\n",
        "1,5\t2\t-3\n4\t1\u00a0234,5\t0,006\n",
        "1.5;2;-3\n4;1'234.5;.006\n",
        '"1,5","2","-3"\n"4","1234,5","0,006"\n',
        '1.5,2,-3\n4,"1,234.5",0.006\n',
        "sep=|\n1.5|2|-3\n4|1234.5|0.006\n",
        "Plant; rev. 2, final\n\nu1,u2,u3\n1.5,2,-3\n4,1234.5,0.006\n",
        "Gain matrix of 2024\n   1.5   2  -3\n   4  1234.5  0.006\n",
        "% by MATLAB\n1.5,\t2,\t-3\n# second row\n4,\t1234.5,\t0.006\n",
        ",u1,u2,u3\ny1,1.5,2,-3\ny2,4,1234.5,0.006\n",
        ",0,1,2\n0,1.5,2,-3\n1,4,1234.5,0.006\n",
        ",,,\n,1.5,2,-3\n,4,1234.5,0.006\n",
        "a,b,c,remark\n1.5,2,-3,checked\n4,1234.5,0.006,\n",
        'a,b,c\n-,dB,deg\n\'1.5,="2",-3\n4,1234.5,0.006\n',
    ],
)
def test_each_way_of_saving_gives_the_clean_numbers(read, text):
    assert read(text).values.tolist() == CLEAN


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_header_names_survive_each_encoding(read, encoding):
    table = read("Mesure\r\nFréquence (Hz);Phase (°)\r\n0,5;-45\r\n", encoding)
    assert table.names == ("Fréquence (Hz)", "Phase (°)")
    assert table.values.tolist() == [[0.5, -45]]


def test_a_row_of_units_joins_the_names(read):
    assert read("frequency,gain\nHz,dB\n1,2.5\n").names == ("frequency Hz", "gain dB")


def test_what_numpy_saves_is_read_to_the_last_bit(tmp_path):
    rng = np.random.default_rng(0)
    matrix = rng.normal(size=(5, 2)) + 1j * rng.normal(size=(5, 2))
    np.savetxt(tmp_path / "m.csv", matrix, delimiter=",", header="u,v")
    table = read_table(tmp_path / "m.csv")
    assert np.array_equal(table.values, matrix)
    assert table.names == ("u", "v")


def test_complex_cells_take_either_letter_and_either_mark(read):
    assert read("1,5 + 2i;-0,5j\n3;1-i\n").values.tolist() == [[1.5 + 2j, -0.5j], [3, 1 - 1j]]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "no row of numbers"),
        ("a,b\n", "no row of numbers"),
        ("1,2\n3\n4.5,6\n", "line 2, column 2: the cell is empty"),
        ("1,,2\n3,,4\n", "line 1, column 2: the cell is empty"),
        ("a,b,c\n1,2,\n3,4,\n", "line 2, column 3: the cell is empty"),
        ("1,x\n3,4\n", "line 1, column 2: expected a finite number, found 'x'"),
        ("1.5x\n2\n", "line 1, column 1"),
        ("NaN,NaN\n3,4\n", "line 1, column 1"),
        ("#N/A,2\n3,4\n", "line 1, column 1"),
        ("1e999\n", "finite"),
        ("1,2\n3,4\nTotal,6\n", "line 3, column 1"),
        ("(3),4\n", "ambiguous; write a negative number"),
        ("1.234;2\n3;4\n", "line 1: '1.234' is ambiguous"),
        ("1,234\t2\n", "ambiguous"),
        ("0,05\n1,25\n", "one number with a decimal comma"),
        ("1,5;2.5\n", "with ',' as the decimal mark"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(read, text, cause):
    with pytest.raises(InputError, match=re.escape(cause)) as caught:
        read(text)
    assert caught.value.file.endswith("m.csv")


def test_the_user_settles_what_is_ambiguous(read):
    assert read("1.234;2\n", decimal=".").values.tolist() == [[1.234, 2]]
    assert read("1.234;2\n", decimal=",").values.tolist() == [[1234, 2]]
    assert read("0,05\n1,25\n", decimal=",").values.tolist() == [[0.05], [1.25]]
    assert read("Run,7\n1,2\n", skip=1).values.tolist() == [[1, 2]]
