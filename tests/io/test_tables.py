"""Thousands marks, totals and delimiters, which every reader of tables shares."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import ringwave as rw
import samples
from ringwave._io import table


def read(folder, content):
    (folder / "a.csv").write_text(content, encoding="utf-8")
    return table.read(folder / "a.csv", "it", 9999)


@pytest.mark.parametrize(
    ("content", "cell"),
    [
        ('nm,a\n700,"37,500"\n800,"154,550"', "'37,500' in line 2"),
        ('nm,a\n700,310\n\n800,"154,551"', "'154,551' in line 4"),
        ("700\t37,500\n800\t154,550", "'37,500' in line 1"),
        ("700;37.500\n800;154.550", "'37.500' in line 1"),
        ("700;37,500\n800;154,550\n850;31", "'37,500' in line 1"),
        ("700\t37.512\n800\t154.551\n850\t310", "'37.512' in line 1"),
        ("counts\n37,500\n37,498\n37,511", "'37,500' in line 2"),
    ],
)
def test_a_mark_that_nothing_explains_is_refused_by_its_cell(tmp_path, content, cell):
    with pytest.raises(ValueError, match=f"a.csv: {cell} could have decimals or thousands"):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("content", "second_column"),
    [
        ('700,"37,500"\n800,"1,154,550"', [37500, 1154550]),
        ('700,"37,500"\n800,310.5', [37500, 310.5]),
        ('700.5,"37,500"\n800,310', [37500, 310]),
        ("700;37.500\n800;310,5", [37500, 310.5]),
        ('700,"37,500"\n800,"0,310"', [37.5, 0.31]),
        ("700;37,500\n800;154,550", [37.5, 154.55]),
        ("700\t37.500\n800\t154.550", [37.5, 154.55]),
        ("700,37.500\n800,310", [37.5, 310]),
        ("0 40\n28.284 28.284\n40 0", [40, 28.284, 0]),
        ("# version 1.5\n700;37,500\n800;0,5", [37.5, 0.5]),
    ],
)
def test_the_other_cells_tell_what_a_mark_means(tmp_path, content, second_column):
    assert_array_equal(read(tmp_path, content).values[:, 1], second_column)


@settings(derandomize=True, max_examples=200, deadline=None)
@given(
    seed=st.integers(0, 2**32),
    decimals=st.integers(0, 4),
    grouping=st.sampled_from(["", ",", "'"]),
    style=st.sampled_from([(",", "."), ("\t", "."), (";", ","), ("\t", ","), (",", ",")]),
)
def test_grouped_numbers_are_read_right_or_refused(tmp_path_factory, seed, decimals, grouping, style):
    (delimiter, decimal_mark), rng = style, np.random.default_rng(seed)
    values = np.append(10 ** rng.uniform(0, rng.uniform(2, 7), 30), 310).round(decimals)
    marks = str.maketrans({",": "." if grouping == decimal_mark else grouping, ".": decimal_mark})
    cells = [f"{value:,.{decimals}f}".translate(marks) for value in values]
    rows = [f'{700 + row}{delimiter}"{cell}"' for row, cell in enumerate(cells)]
    try:
        found = read(tmp_path_factory.mktemp("table"), "\n".join(rows)).values[:, 1]
    except ValueError as error:
        found = str(error)
    if isinstance(found, str):
        assert "decimals or thousands" in found
        assert decimals == 3 or (decimals == 0 and values.max() < 1e6)
    else:
        assert_array_equal(found, values)


@pytest.mark.parametrize("delimiter", [",", ", ", " ", ",\t"])
@pytest.mark.parametrize("columns", [2, 3])
def test_whole_numbers_of_three_digits_stay_apart(tmp_path, delimiter, columns):
    values = np.array([[700, 200, 150], [760, 300, 100], [800, 100, 500]])[:, :columns]
    assert_array_equal(read(tmp_path, "\n".join(delimiter.join(map(str, row)) for row in values)).values, values)


@pytest.mark.parametrize("label", ["E{}", "", "element"])
@pytest.mark.parametrize("last", [["Total"], ["TOTAL:"], ["Sum", "Mean"]])
def test_a_total_is_no_detector(tmp_path, label, last):
    points = samples.positions()[:, :2]
    rows = [f"{label.format(number)},{x},{y}" for number, (x, y) in enumerate(points)]
    (tmp_path / "p.csv").write_text("\n".join(["name,x,y", *rows, *(f"{word},0.5,0.25" for word in last)]))
    np.save(tmp_path / "a.npy", samples.sinogram())
    scan = rw.load(tmp_path / "a.npy", positions=tmp_path / "p.csv", sampling_rate=1e7)
    assert_allclose(scan.scanner.positions, points, atol=1e-12)


def test_a_total_in_another_language_is_told_by_its_sums(tmp_path):
    rows = "E1;1;5\nE2;2;6\nE3;3;7\nE4;4;8\n"
    assert read(tmp_path, rows + "Gesamt;10;26").labels == ["e1", "e2", "e3", "e4"]
    assert read(tmp_path, rows + "Referenz;5;9").labels[-1] == "referenz"


def test_a_total_in_place_of_a_number_is_refused_by_its_line(tmp_path):
    with pytest.raises(ValueError, match="line 6 should hold 3 numbers, got 'Total"):
        read(tmp_path, "channel,x,y\n1,1,5\n2,2,6\n3,3,7\n4,4,8\nTotal,10,26")


@pytest.mark.parametrize(
    ("content", "values"),
    [
        ("x,y\n17,6\n35,35\n28,40", [[17, 6], [35, 35], [28, 40]]),
        ("x,y\n0,1\n1,0\n5,5", [[0, 1], [1, 0], [5, 5]]),
        ("angle (deg)\n10,5\n27,3\n44,6", [[10.5], [27.3], [44.6]]),
        ("10,00\n27,30\n44,60", [[10], [27.3], [44.6]]),
        ("Amplitude, V\n3,5\n1,25\n2,5", [[3.5], [1.25], [2.5]]),
        ("Trace\n0,2048\n1,2050\n2,2047", [[0, 2048], [1, 2050], [2, 2047]]),
        ("Lab A, room 4\n1.5, 2, 3, 4\n5.5, 6, 7, 8", [[1.5, 2, 3, 4], [5.5, 6, 7, 8]]),
    ],
)
def test_a_header_tells_the_columns_and_a_title_does_not(tmp_path, content, values):
    assert_array_equal(read(tmp_path, content).values, values)


@pytest.mark.parametrize("first", ["n/a", "#DIV/0!"])
def test_a_missing_first_value_in_one_column_is_no_header(tmp_path, first):
    with pytest.raises(ValueError, match="line 2 should hold"):
        read(tmp_path, f"angle\n{first}\n0.5\n0.7\n0.9")
