"""Text in the encodings that editors and spreadsheets write."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ringwave._io import text

HEADERS = "x (µm),y (µm)", "x (μm),y (μm)", "angle [°]", "# Müller", "°", "λ;HbO₂ (cm⁻¹)", "波长,吸收", "r = “4 mm”"


@settings(derandomize=True, max_examples=300, deadline=None)
@given(
    header=st.sampled_from(HEADERS),
    row=st.sampled_from(["636,269", "606.0°;728.8°", "−614.77|−383.29", "1\xa0449\t3.6e+02"]),
    rows=st.integers(0, 300),
    saved=st.sampled_from([("", "utf-8"), ("", "cp1252"), *(("\ufeff", f"utf-{n}") for n in ("8", "16-le", "16-be"))]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_a_file_gives_the_letters_that_were_saved(tmp_path_factory, header, row, rows, saved, ending):
    (mark, encoding), path = saved, tmp_path_factory.mktemp("text") / "a.csv"
    letters = "\n".join([header, *[row] * rows]).encode(encoding, "replace").decode(encoding)
    path.write_bytes((mark + letters.replace("\n", ending)).encode(encoding))
    assert text.read(path, "a table") == letters


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16-be", "utf-32", "shift-jis"])
def test_another_encoding_is_refused_with_the_way_out(tmp_path, encoding):
    (tmp_path / "a.csv").write_bytes("x、y\n1,2\n".encode(encoding))
    with pytest.raises(ValueError, match=r"a\.csv.*save it as UTF-8"):
        text.read(tmp_path / "a.csv", "a table")
