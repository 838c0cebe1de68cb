"""Tables of spectra as labs write and publish them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import blood
import ringwave as rw
from ringwave._study.unmix.absorbers import absorbers_at

WAVELENGTHS = np.array([700, 760, 800, 850]) / 1e9
ROWS = np.array([[700, 200, 150], [760, 300, 100], [800, 900, 500], [850, 100, 200]])


def absorbers(folder, header, rows=ROWS, delimiter=","):
    lines = [header, *(delimiter.join(map(str, row)) for row in rows)]
    (folder / "table.csv").write_text("\n".join(lines), encoding="utf-8")
    return absorbers_at(WAVELENGTHS, [folder / "table.csv"])


@settings(derandomize=True, max_examples=200, deadline=None)
@given(
    names=st.lists(
        st.sampled_from(["ICG", "MB", "IRDye 800CW/RGD", "ICG bound", "AF 750", "Cy5.5", "Au/Ag NP", "MetHb", "Cy-1"]),
        min_size=2,
        max_size=2,
        unique=True,
    ),
    unit=st.sampled_from(["", " (1/cm)", " [a.u.]", " 1/cm", " / cm-1", " cm^-1/M", " in L mol-1 cm-1"]),
    first=st.sampled_from(["nm", "Wavelength (nm)", "LAMBDA"]),
    delimiter=st.sampled_from([",", ", ", ";", "; ", "\t", "   ", " | "]),
    title=st.sampled_from(["", "Spectra\n\n", "Lab A, room 4, 2024\n", "Spectra of dyes\n", "Dyes;;\n", "# a, b, c\n"]),
)
def test_the_headers_names_are_kept(tmp_path_factory, names, unit, first, delimiter, title):
    header = title + delimiter.join([first, *(name + unit for name in names)])
    found = absorbers(tmp_path_factory.mktemp("spectra"), header, delimiter=delimiter)
    assert found.names[2:] == [name.lower() for name in names]
    assert_allclose(found.spectra[:, 2:], ROWS[:, 1:])


@pytest.mark.parametrize(
    ("header", "delimiter"),
    [
        ("# nm,ICG bound,MB", " "),
        ('nm "ICG bound" MB', " "),
        ("Wavelength,ICG bound,MB\nnm,OD,OD", ","),
        ("Wellenlänge;ICG bound;MB\nnm;1/cm;1/cm", ";"),
        ("Absorbance by wavelength,of two dyes,2024\nnm,ICG bound,MB", ","),
    ],
)
def test_other_forms_of_header(tmp_path, header, delimiter):
    assert absorbers(tmp_path, header, delimiter=delimiter).names[2:] == ["icg bound", "mb"]


@pytest.mark.parametrize(("header", "delimiter"), [("nm ICG bound MB", " "), ("nm,ICG", ",")])
def test_a_header_that_does_not_fit_is_refused(tmp_path, header, delimiter):
    """The second may be one dye with thousands marks."""
    with pytest.raises(ValueError, match=f"the header '{header.lower()}' does not fit its 3 columns"):
        absorbers(tmp_path, header, delimiter=delimiter)


def test_two_rows_of_whole_numbers_are_two_columns(tmp_path):
    assert_allclose(absorbers(tmp_path, "nm,dye", [(900, 4), (700, 0)]).spectra[:, 2], [0, 1.2, 2, 3], atol=1e-9)


@pytest.mark.parametrize(
    "names",
    [
        "Hb02,Hb",
        "HbO,HbR",
        "mua(HbO),mua(Hb)",
        "µa (HbO₂) [1/cm],µa (Hb) [1/cm]",
        "O2Hb,HHb",
        "eps_HbO2 cm-1/M,eps_Hb cm-1/M",
        "Oxyhaemoglobin,Deoxy-hemoglobin",
        "Hb (oxy),Hb (deoxy)",
        "HbO2 (fetal),Hb (fetal)",
    ],
)
def test_haemoglobin_in_any_spelling_replaces_our_own(tmp_path, names):
    found = absorbers(tmp_path, f"lambda,{names}")
    assert found.names == ["hb", "hbo2"]
    assert_allclose(found.spectra, ROWS[:, [2, 1]])


def test_other_forms_of_haemoglobin_are_absorbers_of_their_own(tmp_path):
    assert absorbers(tmp_path, "nm,HbCO,met-Hb").names == ["hb", "hbo2", "hbco", "met-hb"]


def test_a_result_that_has_hbo_as_a_dye_keeps_it():
    stored = dict(zip(["hb", "hbo2", "hbo"], np.eye(4), strict=False))
    assert absorbers_at(WAVELENGTHS, [stored]).names == list(stored)


def test_a_wavelength_may_be_listed_twice_where_that_changes_nothing(tmp_path):
    far, close = [(600, 1, 2), (600, 5, 9)], [(800, 901, 500)]
    assert_allclose(absorbers(tmp_path, "nm,a,b", [*far, *ROWS, *close]).spectra[:, 2:], ROWS[:, 1:], rtol=1e-3)
    with pytest.raises(ValueError, match="690 nm is listed twice in the spectrum of a"):
        absorbers(tmp_path, "nm,a,b", [(690, 100, 2), (690, 500, 2), *ROWS[1:]])


def test_an_absorber_named_signal_is_not_the_signal(tmp_path):
    scan, grid = blood.write_study(tmp_path / "a.hdf5"), rw.Grid(shape=(41, 41), pixel_size=150e-6)
    dye = {"signal": [0, 0, 1, 0, 0]}
    found = rw.measure(scan, np.ones((41, 41)), spectra=dye, frames=[0], grid=grid, method="inverse")
    assert_array_equal(
        found["quantity"], ["signal"] * 5 + ["hb", "hbo2", "thb", "so2", "signal (absorber)", "so2_uncorrected"]
    )
