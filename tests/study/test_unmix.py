import numpy as np
import pytest
import scipy.optimize
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import ringwave as rw
from blood import NANOMETRES, SPECTRA, WAVELENGTHS

DYE = np.array([0.2, 0.5, 0.9, 1.0, 0.1])


def pictures(amounts, spectra=SPECTRA):
    return np.einsum("wa,...ayx->...wyx", spectra, amounts)


@pytest.mark.parametrize("leading", [(), (3,), (2, 1), (0,)])
@pytest.mark.parametrize("kind", [np.asarray, torch.tensor])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_known_amounts_come_back(leading, kind, dtype):
    amounts = np.random.default_rng(0).uniform(0.1, 1, (*leading, 2, 5, 7))
    images = kind(pictures(amounts).astype(dtype))
    found, (hb, hbo2) = rw.unmix(images, WAVELENGTHS), np.moveaxis(amounts, -3, 0)
    for got, expected in ((found.hb, hb), (found.hbo2, hbo2), (found.thb, hb + hbo2), (found.so2, hbo2 / (hb + hbo2))):
        assert (type(got), got.dtype, got.shape) == (type(images), images.dtype, expected.shape)
        assert_allclose(got, expected, atol=20 * np.finfo(dtype).eps)
    assert_allclose(found.residual, 0, atol=3e4 * np.finfo(dtype).eps)
    assert_array_equal(images, pictures(amounts).astype(dtype))


@given(st.integers(0, 2**32), st.integers(0, 3), st.integers(0, 3), st.booleans(), st.booleans())
def test_any_fit_is_scipys(seed, others, spare, non_negative, as_tensor):
    """Spectra of either sign, in units that are far apart."""
    rng = np.random.default_rng(seed)
    count = 2 + others
    spectra = np.eye(count + spare, count) + rng.uniform(-0.15, 0.25, (count + spare, count))
    spectra *= 10 ** rng.uniform(-3, 3, count)
    names, images = ["Hb", "HbO2", *"abc"[:others]], rng.normal(0.3, 1, (count + spare, 4, 6))
    found = rw.unmix(
        torch.tensor(images) if as_tensor else images,
        np.linspace(7e-7, 9e-7, count + spare),
        spectra=dict(zip(names, spectra.T, strict=True)),
        non_negative=non_negative,
    )
    bounds, lengths = (0 if non_negative else -np.inf, np.inf), np.linalg.norm(spectra, axis=0)
    for row, column in np.ndindex(4, 6):
        best = scipy.optimize.lsq_linear(spectra / lengths, images[:, row, column], bounds, "bvls")
        amounts = [float(each[row, column]) for each in (found.hb, found.hbo2, *found.others.values())]
        assert_allclose(amounts * lengths, best.x, atol=1e-9)
        assert_allclose(found.residual[row, column], np.linalg.norm(best.fun), atol=1e-9)
    so2 = np.asarray(found.so2)
    assert (np.isnan(so2) | ((so2 >= 0) & (so2 <= 1))).all()


@pytest.mark.parametrize("non_negative", [False, True])
def test_gradients_are_right(non_negative):
    amounts = np.random.default_rng(1).uniform(-0.3, 1, (2, 2, 3))
    amounts[:, 0, 0] = -1  # which has no sO2
    images = torch.tensor(pictures(amounts) + DYE[:, None, None] * 30, requires_grad=True)

    def maps(images):
        found = rw.unmix(images, WAVELENGTHS, non_negative=non_negative)
        return found.thb, found.so2.nan_to_num(), found.residual

    assert torch.autograd.gradcheck(maps, images)


@pytest.mark.parametrize("kind", [np.asarray, torch.tensor])
@pytest.mark.parametrize("non_negative", [False, True])
def test_so2_is_undefined_where_there_is_only_noise(kind, non_negative):
    """Each frame is judged alone: a weak one, one with no blood, and one with no signal."""
    amounts = np.zeros((4, 2, 90, 100))
    amounts[:2, :, 10:20, 10:20] = np.reshape([0.3, 0.7], (2, 1, 1))
    images = pictures(amounts) + np.random.default_rng(0).normal(0, 60, (4, 5, 90, 100))
    images *= np.reshape([1, 1e-6, 1, 0], (4, 1, 1, 1))
    so2 = np.asarray(rw.unmix(kind(images), WAVELENGTHS, non_negative=non_negative).so2)
    assert_allclose(so2[:2, 10:20, 10:20].mean(axis=(1, 2)), 0.7, atol=0.02)
    assert (np.isfinite(so2[:, 20:]).mean(axis=(1, 2)) < 1e-3).all()


def test_the_threshold_is_a_share_of_the_peak():
    images = pictures(np.array([[[1, 0.3, 0.06, 0.04, -0.2]]] * 2))
    for threshold, defined in (("auto", 3), (0.5, 1), ("20%", 2), (0, 4)):
        assert_allclose(
            rw.unmix(images, WAVELENGTHS, threshold=threshold).so2[0], [0.5] * defined + [np.nan] * (5 - defined)
        )


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("non_negative", [False, True])
def test_a_pixel_that_is_missing_spoils_no_other(non_negative):
    images = np.ma.array(pictures(np.ones((2, 2, 3))))
    images[0, 0] = np.nan, np.inf, 0
    images[1, 0, 2] = np.ma.masked
    assert_allclose(rw.unmix(images, WAVELENGTHS, non_negative=non_negative).so2, [[np.nan] * 3, [0.5] * 3])


ROWS = list(zip(NANOMETRES, DYE, strict=True))
TABLES = {
    "plain": "Wavelength (nm),Dye (1/cm)\n" + "".join(f"{at:g},{value}\n" for at, value in ROWS),
    "no header, falling": "".join(f"{at:g} {value}\n" for at, value in ROWS[::-1]),
    "German, micrometres last": "Dye;Lambda\n" + "".join(f"{v};{at / 1e3}\n" for at, v in ROWS).replace(".", ","),
    "pandas, metres": ",wavelength,dye\n" + "".join(f"{i},{at}e-9,{v}\n" for i, (at, v) in enumerate(ROWS)),
    "a line of units": "wavelength,dye\nnm,cm-1\n" + "".join(f"{at:g},{value}\n" for at, value in ROWS),
    "interpolated": "nm,dye\n670,-0.1\n730,0.5\n760,0.9\n800,1\n900,-0.8\n",
}


@pytest.mark.parametrize("text", TABLES.values(), ids=TABLES)
def test_a_table_adds_an_absorber(tmp_path, text):
    (path := tmp_path / "Dye.csv").write_text(text)
    images = pictures(np.reshape([1, 3, 2000], (3, 1, 1)), np.column_stack([SPECTRA, DYE]))
    found = rw.unmix(images, WAVELENGTHS, spectra=path)
    assert_allclose([found.so2, found.others["dye"]], [[[0.75]], [[2000]]])
    assert rw.unmix(images, WAVELENGTHS).residual > 500


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("nm,dye\n700,1\n750,5\n800,2\n", "850 nm is outside the spectrum of dye, which reaches from 700 to 800 nm"),
        ("nm;dye\n600;1\n700;2\n700;3\n900;1\n", "700 nm is listed twice"),
        ("nm,dye\n600,1\n700,nan\n900,1\n", "row 2 of the numbers holds nan"),
        ("nm;dye\n600;0\n900;0\n", "dye is zero"),
        ("nm,dye,dye\n600,1,2\n900,2,1\n", "two spectra are named 'dye'"),
        ("nm;Hb\n600;1\n900;2\n", "both Hb and HbO2"),
        ("wavelength,a,wavelength,b\n600,1,610,2\n900,2,910,1\n", "several columns of wavelengths"),
        ("0.1\n0.5\n0.7\n", "a column of wavelengths and one for each absorber"),
        ("-1,1\n0.5,3\n0.7,2\n", "expected wavelengths in nm"),
        ("no numbers\n", "no line holds numbers"),
    ],
)
def test_bad_tables(tmp_path, text, cause):
    (path := tmp_path / "table.csv").write_text(text)
    with pytest.raises(ValueError, match=cause):
        rw.unmix(np.ones((5, 2, 2)), WAVELENGTHS, spectra=path)


@pytest.mark.parametrize(
    ("nanometres", "options", "cause"),
    [
        ([800], {}, "too few wavelengths: unmixing hb and hbo2 needs at least 2 different ones, got 1"),
        ([800, 800], {}, "too few wavelengths"),
        ([700, 800], {"spectra": {"dye": [1, 2]}}, "needs at least 3"),
        ([700, 1064], {}, "1064 nm is outside the spectrum of hb, which reaches from 450 to 1000 nm"),
        ([700e9, 800e9], {}, "must be in metres"),
        ([700, np.nan], {}, "must be in metres"),
        ([850, 850.1], {}, "hb and hbo2 cannot be told apart"),
        (NANOMETRES, {"spectra": {"twin": 3 * SPECTRA[:, 0]}}, "spectra of hb and twin cannot be told apart"),
        (NANOMETRES, {"spectra": {"dye": [1, 2]}}, "5 finite numbers"),
        (NANOMETRES, {"threshold": 1.5}, "from 0 to below 1"),
    ],
)
def test_what_cannot_be_unmixed(nanometres, options, cause):
    with pytest.raises(ValueError, match=cause):
        rw.unmix(np.ones((len(nanometres), 2, 2)), np.divide(nanometres, 1e9), **options)


def test_bad_images():
    with pytest.raises(ValueError, match=r"\(\.\.\., 5, y, x\)"):
        rw.unmix(np.ones((4, 4, 5)), WAVELENGTHS)
    with pytest.raises(TypeError, match="real images"):
        rw.unmix(np.ones((5, 2, 2), complex), WAVELENGTHS)


def test_close_wavelengths_get_a_warning():
    with pytest.warns(UserWarning, match="so alike at 800, 801 nm"):
        rw.unmix(np.ones((2, 1, 1)), [800e-9, 801e-9])


@pytest.mark.filterwarnings("ignore:the spectra")
def test_the_ends_of_the_spectra_are_inside_them():
    assert_allclose(rw.unmix([[[62816]], [[290]], [[1024]]], np.float32([450e-9, 700e-9, 1000e-9])).hbo2, 1, rtol=1e-5)


@pytest.mark.parametrize("dyes", range(4))
@pytest.mark.parametrize("non_negative", [False, True])
def test_the_core_and_torchs_own_operations_agree(dyes, non_negative):
    """A tensor that needs a gradient takes the latter. The pixels fill no whole number of the core's runs."""
    rng = np.random.default_rng(dyes)
    images = rng.normal(0.5, 1, (2, len(WAVELENGTHS), 51, 43))
    images[1, 2, 3, 4] = np.nan
    spectra = {f"dye{number}": rng.uniform(0, 1e3, len(WAVELENGTHS)) for number in range(dyes)}
    expected, got = (
        rw.unmix(given, WAVELENGTHS, spectra=spectra or None, non_negative=non_negative)
        for given in (torch.tensor(images, requires_grad=True), images)
    )
    assert np.isnan(got.hb).sum() == 1
    for name in "hb", "hbo2", "thb", "so2", "residual":
        wanted = getattr(expected, name).detach().numpy()
        assert_allclose(
            getattr(got, name), wanted, atol=1e-9 * np.abs(np.nan_to_num(wanted)).max() + 1e-12, err_msg=name
        )
