"""Tables of anything: test values, hazard curves."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from femcore import ModelError
from femcore.extension import read_table


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    path = tmp_path_factory.mktemp("tables") / "table.csv"

    def reader(text, encoding="utf-8"):
        path.write_bytes(text.encode(encoding))
        return read_table(path)

    return reader


@pytest.mark.parametrize(
    ("text", "names", "rows"),
    [
        ("fy\n> 290\n300\n", ["fy"], [[">290"], [300]]),
        ("fy\n280.5-290\n300\n", ["fy"], [["280.5-290"], [300]]),
        ("fy\n28-29\n30\n", ["fy"], [["28-29"], [30]]),
        ("fy\nn/a\n12,5\n13,1\n\u226514,7\n", ["fy"], [["n/a"], [12.5], [13.1], [">=14.7"]]),
        ("fc,age\n30,28\n35,7\n", ["fc", "age"], [[30, 28], [35, 7]]),
        ("year,inflow\n1990,2.5\n1991,\n", ["year", "inflow"], [[1990, 2.5], [1991, ""]]),
        ("id fy\nA1 29,5\nA2 30,5\n", ["id", "fy"], [["A1", 29.5], ["A2", 30.5]]),
        ("id,lab,fy,note\nA1,,280,\nA2,,290,\n", ["id", "fy"], [["A1", 280], ["A2", 290]]),
        ('fy,note\n280,"ran\nout"\n290,ok\n', ["fy", "note"], [[280, "ran out"], [290, "ok"]]),
        ('fy,bar\n280,1"\n290,2"\n', ["fy", "bar"], [[280, 1], [290, 2]]),
        ("Sa 1.0,rate\n0.1,0.02\n", ["Sa 1.0", "rate"], [[0.1, 0.02]]),
        ("a,b\nabout 0.1,2.5\n0.2,3\n", ["a", "b"], [["about 0.1", 2.5], [0.2, 3]]),
        ("v,years\n1,1000\n100,1e7\n", ["v", "years"], [[1, 1000], [100, 1e7]]),
        ("v, n\n0.5,1\n1,10\n2,50\n", ["v", "n"], [[0.5, 1], [1, 10], [2, 50]]),
        ("annual rate,\n0.2,1\n0.1,2\n", ["annual rate", ""], [[0.2, 1], [0.1, 2]]),
        ("Sa at 1 s,years\n10,2\n20,25\n", ["Sa at 1 s", "years"], [[10, 2], [20, 25]]),
        ('v,"T, years"\n1,10\n2,20\n', ["v", "T, years"], [[1, 10], [2, 20]]),
        ("# site 3, rock\ng,rate\n0.1,0.02\n", ["g", "rate"], [[0.1, 0.02]]),
        ("0.1 1e-2\n# remark\n0.2 3e-3\n", ["", ""], [[0.1, 0.01], [0.2, 0.003]]),
        (
            "Tests of 2019\nid;fy;note\nA1;broken;x\nA2;>290,5;ran out\nA3;300,25;\n",
            ["id", "fy", "note"],
            [["A1", "broken", "x"], ["A2", ">290.5", "ran out"], ["A3", 300.25, ""]],
        ),
    ],
)
def test_numbers_are_read_and_other_cells_are_kept(read, text, names, rows):
    table = read(text)
    assert (table.names, table.rows) == (names, rows)


def test_a_column_by_name_and_an_unreadable_cell(read):
    table = read("Sa (g),Rate\n0.1,0.01\n\n0.2,oops\n", "utf-16")
    assert table.numbers("sa").tolist() == [0.1, 0.2]
    with pytest.raises(ModelError, match="Line 4: 'oops' is not a number"):
        table.numbers(1)
    with pytest.raises(ModelError, match="Did you mean 'Rate'"):
        table.cells("rates")


@pytest.mark.parametrize(
    ("text", "message"),
    [("", "empty"), ("fc, age\n30,28\n35,7\n", "may mark decimals"), ("a;b\n1;2\n3\n", "Line 3")],
)
def test_doubtful_tables_are_refused(read, text, message):
    with pytest.raises(ModelError, match=rf"table\.csv.*{message}"):
        read(text)


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.booleans(), st.floats(-1e3, 1e3)), min_size=1, max_size=8),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), (" ", "."), ("|", ".")]),
)
def test_written_cells_come_back(read, cells, marks):
    words = [">" * bound + f"{value:.4f}" for bound, value in cells]
    text = "id&value\n" + "".join(f"S{i}&{word}\n" for i, word in enumerate(words))
    table = read(text.replace(".", marks[1]).replace("&", marks[0]))
    assert table.cells("value") == [word if ">" in word else float(word) for word in words]
