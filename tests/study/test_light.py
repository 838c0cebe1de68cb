"""The body and its light, against closed forms and against Monte Carlos that other code has run."""

import h5py
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special

import blood
import ringwave as rw
import scenes
from ringwave._io import spectra

GRID = rw.Grid(shape=(90, 90), pixel_size=3e-4)
POINTS = GRID.x + 1j * GRID.y[:, None]
RADIUS = 10e-3
CORE, RIM = abs(POINTS) < 3e-3, abs(abs(POINTS) - 8e-3) < 5e-4
REGIONS = {"core": CORE, "rim": RIM}
WATER = np.array([0.6, 1.8, 2.6, 2.0, 4.3])  # Hale and Querry's, in 1/m


def disc(so2=0.6, center=0j, radius=RADIUS, is_lit=True, dye=0):
    """Return a uniform body's images. Diffuse light in a cylinder is a Bessel function, and here a strip's is 8 mm."""
    absorption = 100 * np.log(10) * 70e-6 * blood.SPECTRA @ (1 - so2, so2) + 0.7 * WATER + dye
    scattering = 1000 * (blood.NANOMETRES / 800) ** -1.2
    decay = is_lit * np.sqrt(3 * absorption * scattering + 200**2)[:, None, None]
    distance = abs(POINTS - center)
    light = special.i0(decay * distance.clip(max=radius)) / special.i0(decay * radius)
    return (absorption[:, None, None] * light * (distance < radius)).astype(np.float32)


def result_of(*frames, **axes):
    return rw.Result(np.array(frames), GRID, blood.WAVELENGTHS, **axes)


def means(table, quantity, region):
    return table["mean"][(table["quantity"] == quantity) & (table["region"] == region)]


def assert_same_maps(found, expected):
    assert found.map_names == expected.map_names
    for name in expected.map_names:
        assert_allclose(found.maps[name], expected.maps[name], rtol=1e-3, atol=1e-5, err_msg=name)


@settings(max_examples=8)
@given(st.floats(5e-3, 10e-3), st.complex_numbers(max_magnitude=2e-3), st.floats(-20, 20))
def test_the_outline_and_the_depths_are_the_discs_at_any_scale(radius, center, exponent):
    maps = result_of(10**exponent * disc(center=center, radius=radius)).correct_light().maps
    depth = (radius - abs(POINTS - center)).clip(min=0)
    assert np.abs(maps["depth"][0] - depth).max() < 1.5 * GRID.pixel_size
    assert_array_equal(maps["body"] > 0, maps["depth"] > 0)


def test_a_uniform_body_comes_out_uniform_and_keeps_its_images():
    result = result_of(disc()).unmix()
    table, linear = result.measure(REGIONS), result.unmix(light="none").measure(REGIONS)
    assert means(linear, "thb", "core") / means(linear, "thb", "rim") < 0.4
    assert means(table, "thb", "core") / means(table, "thb", "rim") == pytest.approx(1, abs=0.1)
    assert_allclose(means(table, "so2_uncorrected", "core"), means(linear, "so2", "core"), atol=1e-6)
    assert_array_equal(result.images[0], disc())
    assert_allclose(np.unique(table["depth_mm"]), [2, 8], atol=0.25)
    assert result.findings["fluence"].startswith("corrected")


def test_monte_carlo_bodies_get_their_amounts_and_their_oxygen(data):
    grid, nanometres = rw.Grid(shape=(160, 160), pixel_size=2e-4), np.array([700, 730, 760, 800, 850, 900])
    amounts, errors = [], {"so2": [], "so2_uncorrected": []}
    for number in range(6):
        body = np.load(data / f"lit-bodies/body{number}.npz")
        labels = body["labels"] * (body["labels"] != 2)  # The skin is left out.
        present = np.unique(labels)[1:]
        table = rw.measure(rw.Result(body["pressure"], grid, 1e-9 * nanometres), labels)
        true_total = body["absorption"][present, 3] - 0.7 * 0.002  # Both haemoglobins absorb alike at 800 nm.
        ratios = table["mean"][table["quantity"] == "thb"] / true_total
        amounts += list(np.abs(np.log(ratios / np.median(ratios))))
        for name, found in errors.items():
            found += list(np.abs(table["mean"][table["quantity"] == name] - body["so2"][present]))
    assert np.expm1(np.median(amounts)) < 0.12
    assert np.mean(errors["so2"]) < 0.7 * np.mean(errors["so2_uncorrected"])


def test_mcx_cylinders_come_out_flat(data):
    cylinders, grid = np.load(data / "mcx-cylinders/cylinders.npz"), rw.Grid(shape=(60, 60), pixel_size=5e-4)
    radii = np.hypot(grid.x, grid.y[:, None])
    for index in np.flatnonzero(cylinders["mua"] < 0.55):
        result = rw.Result(cylinders["p0"][index], grid)
        optics = 100 * cylinders["mua"][index], 30 * cylinders["mus"][index]
        for corrected, limits in (result.correct_light(), (0.8, 1.25)), (result.correct_light(*optics), (0.95, 1.05)):
            image = corrected.images
            assert (
                limits[0] < image[radii < 2e-3].mean() / image[(radii > 11e-3) & (radii < 12.5e-3)].mean() < limits[1]
            )


def test_an_oxygen_step_keeps_its_size_at_depth():
    result = result_of(disc(0.6), disc(0.6), disc(0.75)).unmix(baseline="0:2")
    table = result.measure(REGIONS)
    assert means(table, "so2_uncorrected_change", "core")[2] < 0.1
    for region, mask in REGIONS.items():
        assert_allclose(means(table, "so2_change", region), [0, 0, 0.15], atol=0.03)
        assert_allclose(result.maps["so2_change"][:, mask].mean(axis=1), [0, 0, 0.15], atol=0.03)


def test_a_bolus_is_positive_and_even_at_depth():
    icg = np.array([34720, 62155, 75059, 182180, 29618]) * 100 * np.log(10)
    result = result_of(disc(), disc(dye=0.45e-6 * icg), disc(dye=0.9e-6 * icg))
    table = result.unmix(spectra="icg", baseline=0).measure(REGIONS)
    core, rim = (means(table, "icg_change", region)[1:] for region in REGIONS)
    assert_allclose(core / rim, 1, atol=0.25)
    assert rim[1] / rim[0] == pytest.approx(2, rel=0.1)


@pytest.mark.parametrize("core", [0.4, 1, 2.5])
def test_a_body_in_even_light_is_left_alone_whatever_its_core(core):
    images = disc(is_lit=False) * np.where(abs(POINTS) < 5e-3, core, 1).astype(np.float32)
    result = result_of(images).unmix()
    assert_array_equal(result.maps["thb"][0], rw.unmix(images, blood.WAVELENGTHS).thb)
    assert "do not fade" in result.findings["fluence"]


def test_the_fading_that_a_probe_makes_in_even_light_is_left_alone():
    skin, organ = abs(POINTS) > RADIUS - 4e-4, abs(POINTS - 3e-3) < 3.5e-3
    image = disc(is_lit=False)[3] * np.select([skin, organ], [3, 4], 1).astype(np.float32)
    scanner = scenes.ring(128, sampling_rate=10e6, samples=512)
    squares = (np.fft.rfftfreq(1024, 1e-7) / 50e3) ** 2
    signals = np.fft.irfft(np.fft.rfft(rw.RingOperator(scanner, GRID)(image), 1024) * squares / (1 + squares))[:, :512]
    scan = rw.Scan(signals=scenes.noisy(signals, 0.05, np.random.default_rng(0)), scanner=scanner)
    plain = rw.Reconstructor(rw.calibrate(scan, GRID, method="tv", band=(37e3, 3e6)))(scan)
    corrected = plain.correct_light()
    assert_array_equal(corrected.images, plain.images)
    assert "lack their low frequencies" in corrected.findings["fluence"]


def test_the_halo_round_some_tubes_is_no_body():
    distances = [abs(POINTS - 5e-3 * np.exp(2j * np.pi * turn / 3)) for turn in range(3)]
    image = sum(np.exp(-((distance / 1.5e-3) ** 2)) + 0.01 * (distance < 6e-3) for distance in distances)
    assert not rw.Result(image, GRID).correct_light().maps["body"].any()


def test_corrected_and_uncorrected_bodies_side_by_side_get_a_warning():
    lit, even = disc(), disc(is_lit=False)
    with pytest.warns(rw.RingwaveWarning, match="only one of this and scan 1 is corrected"):
        rw.measure([result_of(lit), result_of(even)])
    with pytest.warns(rw.RingwaveWarning, match="only some frames are corrected"):
        rw.measure(result_of(lit, even, slice_positions=[0, 1e-3]))


def test_so2_fills_a_body_with_one_bright_vessel_and_leaves_its_bath_blank():
    images = disc() * np.where(abs(POINTS - 8e-3) < 5e-4, 40, 1)
    images += disc().max() * (abs(POINTS - 12e-3 * (1 + 1j)) < 1e-3) * 5
    maps = result_of(images).unmix().maps
    assert np.isfinite(rw.unmix(images, blood.WAVELENGTHS).so2[abs(POINTS) < RADIUS]).mean() < 0.1
    assert np.isfinite(maps["so2"][0, abs(POINTS) < RADIUS - 3e-4]).all()
    assert np.isnan(maps["so2"][0, abs(POINTS) > RADIUS + 6e-4]).all()


def test_tubes_in_water_and_volumes_keep_their_values_and_say_so():
    tubes = sum(
        np.multiply.outer(blood.SPECTRA @ (1 - so2, so2), abs(POINTS - at) < r) for at, r, _, so2 in blood.TUBES
    )
    volume = rw.Result(np.stack([disc()] * 2, 1), rw.Grid3D(shape=(2, 90, 90), voxel_size=3e-4), blood.WAVELENGTHS)
    for result, cause in (result_of(tubes).unmix(), "no body"), (volume.unmix(), "volume"):
        linear = result.unmix(light="none").maps
        assert_array_equal(result.maps["so2"], linear["so2"])
        assert_array_equal(result.maps["so2_uncorrected"], linear["so2"])
        assert_array_equal(result.maps["thb"], linear["thb"])
        assert cause in result.findings["fluence"]
        with pytest.raises(ValueError, match=r"no body .* give `regions`"):
            result.measure()


@pytest.mark.parametrize(
    ("degrees", "settings", "cause"),
    [(125, {}, "does not surround"), (360, {"band": (2e5, 5e6)}, "lack their low frequencies")],
)
def test_a_handheld_probe_and_a_linear_method_are_not_corrected(degrees, settings, cause):
    scanner = scenes.ring(64, degrees, sampling_rate=10e6, samples=512)
    scan = rw.Scan(signals=rw.RingOperator(scanner, GRID)(disc()[0]), scanner=scanner)
    plain = rw.Reconstructor(rw.calibrate(scan, GRID, method="inverse", clean=False, **settings))(scan)
    corrected = plain.correct_light()
    assert_array_equal(corrected.images, plain.images)
    assert cause in corrected.findings["fluence"]


@pytest.mark.parametrize("spoil", [0, np.nan, -1])
def test_a_frame_with_nothing_in_it_spoils_only_itself(spoil):
    with np.errstate(all="raise", under="ignore", invalid="ignore"):
        maps = result_of(disc(), spoil * disc(), disc()).unmix().maps
    assert np.isnan(maps["so2"][1]).all()
    assert_array_equal(maps["so2"][2], maps["so2"][0])


def test_each_position_has_its_own_body_and_so_has_a_frame_that_shows_another():
    radii = 10e-3, 7e-3
    frames = [disc(radius=radius) for radius in radii]
    for result in result_of(*frames, slice_positions=[0, 1e-3]), result_of(*frames):
        table = result.unmix().measure()
        assert set(table["region"]) == {"body"}
        areas = table["pixels"][table["quantity"] == "so2"] * GRID.pixel_size**2
        assert_allclose(areas, np.pi * np.square(radii), rtol=0.06)


def test_the_body_and_its_light_move_with_the_animal():
    maps = result_of(disc(), np.roll(disc(), (2, -1), (1, 2))).unmix().maps
    for name in "thb", "body", "fluence":
        assert_allclose(maps[name][1], np.roll(maps[name][0], (2, -1), (0, 1)), rtol=1e-5)


def test_a_frame_is_corrected_alike_in_any_part_of_a_study():
    frames = disc(0.5), disc(0.6, radius=8e-3), disc(0.7), disc(0.8, radius=8e-3)
    study = result_of(*frames, slice_positions=[0, 1e-3, 0, 1e-3])
    assert_array_equal(study.unmix().select([3, 2]).maps["thb"], study.unmix().maps["thb"][[3, 2]])


def test_corrected_images_are_not_corrected_twice(tmp_path):
    result = result_of(disc(0.5), disc(0.7))
    corrected = result.correct_light("0.15/cm", 900)
    assert_allclose(corrected.images[:, 3] * corrected.maps["fluence"], result.images[:, 3], rtol=1e-5)
    corrected.save(tmp_path / "corrected.h5")
    expected = result.unmix(tissue_absorption=15, tissue_scattering=900)
    for source in corrected, rw.open_result(tmp_path / "corrected.h5"):
        assert_same_maps(source.unmix(), expected)
        assert_same_maps(source.unmix(light="none"), result.unmix(light="none"))
        assert_allclose(source.unmix().images, corrected.images, rtol=1e-3)
        assert_allclose(source.average(2).images, result.average(2).correct_light(15, 900).images, rtol=1e-3)


def test_stored_maps_come_back_and_repeat(tmp_path):
    mask = abs(POINTS) < 9.5e-3
    result = result_of(disc(0.5), disc(0.7)).correct_light(body=mask).unmix(spectra="melanin", baseline=[0])
    result.save(tmp_path / "maps.h5")
    stored = rw.open_result(tmp_path / "maps.h5")
    assert_array_equal(stored.maps["body"][1], mask)
    assert_same_maps(stored, result)
    assert_same_maps(stored.unmix(**stored.unmixing), result)
    assert_allclose(rw.measure(stored, REGIONS)["mean"], result.measure(REGIONS)["mean"], atol=1e-7)


def test_maps_that_were_stored_with_no_correction_stay_so(tmp_path):
    linear = result_of(disc()).unmix(light="none")
    linear.save(tmp_path / "maps.h5")
    with h5py.File(tmp_path / "maps.h5", "r+") as file:  # Version 0.2 did not name the light.
        del file["spectra"].attrs["light"]
        file["settings"][()] = file["settings"][()].replace(b'light = "none"\n', b"")
    assert_array_equal(rw.measure(tmp_path / "maps.h5", REGIONS)["mean"], linear.measure(REGIONS)["mean"])
    assert_same_maps(rw.open_result(tmp_path / "maps.h5").unmix(), linear)
    assert_same_maps(rw.open_result(tmp_path / "maps.h5").unmix(light="auto"), result_of(disc()).unmix())


def test_a_baseline_serves_one_wavelength_and_each_position_has_its_own():
    levels = np.array([1.0, 2, 3, 7])[:, None, None]
    result = rw.Result(levels * np.ones(GRID.shape), GRID, slice_positions=[0, 1e-3, 0, 1e-3])
    assert_array_equal(means(rw.measure(result, REGIONS, baseline="0:2"), "signal_change", "core"), [0, 0, 2, 5])
    with pytest.raises(ValueError, match="no frame at 1 of the 2 positions"):
        rw.measure(result, REGIONS, baseline=0)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda result: result.correct_light(0.2), "a bare number is per metre"),
        (lambda result: result.unmix(tissue_scattering="10/km"), "one of the units /m, /cm, /mm"),
        (lambda result: result.correct_light(body=CORE[1:]), r"mask of shape \(90, 90\)"),
        (lambda result: result.correct_light(body=CORE & RIM), "holds no pixel"),
        (lambda result: result.unmix(light="on"), "auto or none"),
        (lambda result: result.unmix(baseline="5:9"), "names none of the frames"),
        (lambda result: result.unmix(spectra="fat"), "neither a file nor one of icg, lipid"),
        (lambda result: result.with_images(lambda frame: CORE).images, "expected frame 0 as images of shape"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(result_of(disc()))


@pytest.mark.parametrize(("name", "peak"), [("icg", 810), ("lipid", 930), ("melanin", 700), ("water", 970)])
def test_each_shipped_spectrum_peaks_where_it_should_and_is_unmixed(name, peak):
    spectrum, wavelengths = spectra.shipped(name), 1e-9 * np.arange(700, 1001, 10)
    values = np.interp(wavelengths, spectrum.wavelengths, spectrum.values)
    assert round(1e9 * wavelengths[values.argmax()]) == peak
    assert rw.unmix(3 * values[:, None, None], wavelengths, spectra=name.upper()).others[name] == pytest.approx(3)
