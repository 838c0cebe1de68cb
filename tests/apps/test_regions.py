"""Other programs' regions land on their own pixels, slices and frames."""

import subprocess
import sys
import zipfile

import h5py
import nibabel
import numpy as np
import pytest
import roifile
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.transform import Rotation

import blood
import ringwave as rw
import samples
from ringwave._io import regions
from ringwave._io.stream import Stream
from ringwave._study.steps.measure import pixels_of
from ringwave._study.steps.slices import in_slices

GRID = rw.Grid(shape=(21, 31), pixel_size=2e-4, center_x=1e-3)
VOLUME = rw.Grid3D(shape=(17, 21, 31), voxel_size=2e-4, center=(1e-3, 0, 5e-3))
FLAGS = (*samples.GRID_FLAGS, "--method", "inverse", "-q")
SETTINGS = {"grid": rw.Grid(shape=(41, 41), pixel_size=150e-6), "method": "inverse", "wavelengths": [0]}


def layout(frames, millimetres=None, seconds=None, grid=GRID, wavelengths=1):
    """A result with no images, which is all that placing needs."""
    result = Stream(
        frames=(),
        dtype=np.dtype("f4"),
        grid=grid,
        chosen=[range(frames), range(wavelengths)],
        settings={},
        slice_positions=None if millimetres is None else np.array(millimetres) / 1e3,
        frame_times=None if seconds is None else np.array(seconds, float),
    )
    return in_slices(result)


def counts(path, result):
    """For each frame, the number of pixels in all its regions."""
    return [sum(map(len, found.values())) for found in pixels_of(regions.read(path), result)]


def nifti(folder, values, spacing=(0.2, 0.2, 1), origin=(-2, -2, 0)):
    affine = nibabel.affines.from_matvec(np.diag(spacing).astype(float), origin)
    nibabel.Nifti1Image(np.asarray(values, "u1"), affine).to_filename(folder / "labels.nii")
    return folder / "labels.nii"


def steps(layers):
    """Labels of (x, y, z) on GRID, with 1 pixel in the first layer, 2 in the second, and so on."""
    values = np.zeros((31, 21, layers))
    for layer in range(layers):
        values[: layer + 1, 3, layer] = 1
    return values


@settings(derandomize=True, max_examples=30, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from(["volume", "rising", "falling", "uneven"]), st.booleans())
def test_a_ball_on_any_voxels_lands_at_its_place(tmp_path_factory, seed, kind, is_oblique):
    rng = np.random.default_rng(seed)
    centre, radius = np.array([1, 0, 5]) + rng.uniform(-0.4, 0.4, 3), 1.1  # in millimetres
    turn = Rotation.random(random_state=rng).as_matrix() if is_oblique else np.eye(3)[rng.permutation(3)]
    matrix = turn * rng.uniform(0.07, 0.15, 3) * rng.choice([-1, 1], 3)
    places = (np.indices((44, 40, 42)).T - 20) @ matrix.T + centre
    unit, scale = [("mm", 1), ("meter", 1e-3), ("micron", 1e3)][seed % 3]
    affine = nibabel.affines.from_matvec(scale * matrix, scale * places[0, 0, 0])
    image = nibabel.Nifti1Image(7 * (np.linalg.norm(places - centre, axis=-1) < radius).T.astype("u1"), affine)
    image.header.set_xyzt_units(unit)
    image.to_filename(path := tmp_path_factory.mktemp("labels") / "ball.nii")

    even = 3.5 + 0.5 * np.arange(7)
    z = {"volume": 1e3 * VOLUME.z, "rising": even, "falling": even[::-1], "uneven": np.array([3, 4.5, 5, 5.2, 7])}[kind]
    result = layout(1, grid=VOLUME) if kind == "volume" else layout(len(z), z)
    found = np.zeros((result.stack[0], *result.grid.shape), bool)
    for mask, pixels in zip(found, pixels_of(regions.read(path), result), strict=True):
        mask.flat[pixels.get("7", [])] = True
    across = np.hypot(1e3 * GRID.x - centre[0], 1e3 * GRID.y[:, None] - centre[1])
    distances = np.hypot(across, z[:, None, None] - centre[2])
    is_plain = np.abs(distances - radius) > 0.13  # half of the largest voxel's diagonal
    assert_array_equal(found.reshape(distances.shape)[is_plain], distances[is_plain] < radius)


@pytest.mark.parametrize("verb", ["reconstruct", "unmix"])
@pytest.mark.parametrize("heights", [[52, 51, 50, 49], [0, 1, 2, 5], [0, 1, 0, 1], None])
def test_labels_drawn_on_our_nifti_return_to_their_frames(ringwave, tmp_path, verb, heights):
    """The viewer saves them with every axis reversed."""
    z = {"Z-POS": heights and np.repeat(np.array(heights, float)[:, None], 5, axis=1)}
    scan = blood.write_study(tmp_path / "a.hdf5", (0.2, 0.4, 0.6, 0.8), **z)
    ringwave(verb, scan, *FLAGS, *(["--wavelengths", "700nm"] if verb == "reconstruct" else []), "-o", "a.nii")
    image = nibabel.load("a.nii")
    values = np.asarray(image.dataobj) if verb == "reconstruct" else np.asarray(image.dataobj)[..., 0]
    labels = nibabel.Nifti1Image((values > values.max() / 2).astype("u1"), image.affine)
    labels.as_reoriented([[0, -1], [1, -1], [2, -1]]).to_filename("labels.nii")
    expected = (values > values.max() / 2).T.reshape(4, -1).sum(axis=1)
    table = rw.measure(scan, "labels.nii", **SETTINGS)
    assert len(set(expected)) > 2
    assert_array_equal(np.bincount(table["frame"], table["pixels"], 4), expected)


def test_one_layer_of_labels_stays_on_its_slice_and_serves_every_time(tmp_path):
    path = nifti(tmp_path, steps(1), origin=(-2, -2, 51))
    assert counts(path, layout(3, [50, 51, 52])) == [0, 1, 0]
    assert counts(path, layout(3)) == counts(path, layout(3, [51] * 3)) == [1, 1, 1]
    nibabel.Nifti1Image(steps(1)[..., 0], nibabel.load(path).affine).to_filename(tmp_path / "flat.nii")
    assert counts(tmp_path / "flat.nii", layout(3, [50, 51, 52])) == [1, 1, 1]


def test_a_stack_of_labels_serves_any_choice_of_its_slices(tmp_path):
    path = nifti(tmp_path, steps(5), origin=(-2, -2, 50))
    assert counts(path, layout(1, [53])) == [4]
    assert counts(path, layout(3, [54, 50, 51])) == [5, 1, 2]
    assert counts(path, layout(4, [51, 52, 51, 52])) == [2, 3, 2, 3]
    with pytest.raises(ValueError, match="5 slices, and the 3 frames are not evenly spaced"):
        counts(path, layout(3))


@pytest.mark.parametrize("spacing", [(1, 1, 1), (0.2, 0.2, 0.2)])
def test_labels_with_no_origin_count_in_pixels_and_slices(tmp_path, spacing):
    path = nifti(tmp_path, steps(3), spacing, (0, 0, 0))
    assert counts(path, layout(3, [50, 51, 52])) == counts(path, layout(3, [52, 51, 50])) == [1, 2, 3]
    with pytest.raises(ValueError, match="3 slices and no origin"):
        counts(path, layout(2, [50, 51]))


def test_labels_beyond_the_images_are_named(tmp_path):
    values = np.zeros((40, 21, 1))
    values[3:6], values[28:35], values[38:] = 1, 2, 3
    with pytest.warns(UserWarning, match="the label") as caught:
        assert counts(nifti(tmp_path, values), layout(1)) == [6 * 21]
    assert ["3 is on no pixel" in str(caught[0].message), "2 is on the edge" in str(caught[1].message)] == [True, True]
    with pytest.raises(ValueError, match="the labels miss the images"):
        counts(nifti(tmp_path, values, origin=(90, 0, 0)), layout(1))


def imagej(folder, *places, names="aaaa"):
    """Squares of 1, 4, 9 ... pixels. A place is a number in a plain stack, or the (z, time) of a hyperstack."""
    with zipfile.ZipFile(folder / "a.zip", "w") as archive:
        for side, (place, name) in enumerate(zip(places, names, strict=False), 1):
            left = 5 * side
            roi = roifile.ImagejRoi(roitype=roifile.ROI_TYPE.RECT, name=name, left=left, right=left + side, bottom=side)
            if isinstance(place, int):
                roi.position = place
            else:
                roi.z_position, roi.t_position = place
            archive.writestr(f"{side}.roi", roi.tobytes())
    return folder / "a.zip"


@pytest.mark.parametrize("places", [(1, 4, 2), ((1, 0), (4, 0), (2, 0)), ((0, 1), (0, 4), (0, 2))])
@pytest.mark.parametrize(
    "axes", [{}, {"millimetres": [0, 1, 2, 3]}, {"millimetres": [0, 1, 2, 6]}, {"seconds": [0, 1, 2, 3]}]
)
@pytest.mark.parametrize("names", ["aaa", "abc"])
def test_each_imagej_region_stays_on_its_frame(tmp_path, places, axes, names):
    assert counts(imagej(tmp_path, *places, names=names), layout(4, **axes)) == [1, 9, 0, 4]


def test_imagej_regions_of_one_time_serve_a_whole_time_course_but_no_other_stack(tmp_path):
    path = imagej(tmp_path, (1, 2), (1, 2), names="ab")
    assert counts(path, layout(3, seconds=[0, 1, 2])) == counts(path, layout(3, [50] * 3)) == [5, 5, 5]
    assert counts(path, layout(3)) == counts(path, layout(3, [0, 1, 5], [0, 1, 2])) == [0, 5, 0]
    assert counts(imagej(tmp_path, 0), layout(3)) == [1, 1, 1]


def test_imagej_regions_in_runs_of_slices(tmp_path):
    path = imagej(tmp_path, (1, 1), (3, 1), (3, 2))
    assert counts(path, layout(6, [0, 1, 2] * 2)) == [1, 0, 4, 1, 0, 9]


def test_imagej_regions_on_the_wavelengths_of_one_frame(tmp_path):
    assert counts(imagej(tmp_path, 1, 3, names="ab"), layout(1, wavelengths=3)) == [5]


@pytest.mark.parametrize("frames", [1, 2])
def test_imagej_regions_of_a_longer_stack_are_refused(tmp_path, frames):
    with pytest.raises(ValueError, match=r"'a' is on ImageJ's \w+ 3.*`frames`"):
        counts(imagej(tmp_path, 1, 3), layout(frames, np.arange(frames), wavelengths=5))


def draw_in_patato(path, z):
    """A small square on repetition 12, and a large one on repetition 14."""
    with h5py.File(path, "a") as file:
        for number, (side, repetition) in enumerate([(0.3e-3, 12), (0.6e-3, 14)]):
            file[f"rois/tumour_left/{number}"] = 1e-5 + side * np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
            file[f"rois/tumour_left/{number}"].attrs.update(z=z, run=1, repetition=repetition)


@pytest.fixture
def handheld(tmp_path, request):
    tables = {"Z-POS": np.full((4, 5), getattr(request, "param", 0.0)), "RUN": np.ones((4, 5))}
    tables["REPETITION"] = np.repeat(np.arange(11, 15)[:, None], 5, axis=1)
    return blood.write_study(tmp_path / "a.hdf5", (0.5,) * 4, **tables)


def frames_and_pixels(table):
    assert set(table["region"]) == {"tumour_left"}
    return dict(zip(table["frame"].tolist(), table["pixels"].tolist(), strict=True))


@pytest.mark.parametrize(("handheld", "z"), [(0.0, 0.0), (np.nan, np.nan)], indirect=["handheld"])
def test_a_handheld_scans_polygons_stay_on_their_repetitions(handheld, z):
    draw_in_patato(handheld, z)
    assert frames_and_pixels(rw.measure(handheld, handheld, **SETTINGS)) == {1: 4, 3: 16}
    assert frames_and_pixels(rw.measure(handheld, handheld, frames=[2, 3], **SETTINGS)) == {3: 16}
    assert frames_and_pixels(rw.measure(handheld, handheld, average=2, **SETTINGS)) == {0: 4, 2: 16}


def test_polygons_on_a_result_of_some_frames_return_to_the_scans(ringwave, handheld):
    ringwave("reconstruct", handheld, *FLAGS, "--frames", "1:4", "--layout", "patato", "-o", "result.h5")
    draw_in_patato("result.h5", 0.0)
    for source in (handheld, "result.h5"):
        table = rw.measure(source, "result.h5", **SETTINGS if source is handheld else {})
        assert frames_and_pixels(table) == {1: 4, 3: 16}


@pytest.mark.parametrize("handheld", [50.0], indirect=True)
def test_a_polygon_serves_every_repetition_at_its_stages_position(handheld):
    draw_in_patato(handheld, 50.0)
    table = rw.measure(handheld, handheld, **SETTINGS)
    assert_array_equal(np.bincount(table["frame"], table["pixels"]), [20] * 4)


def test_a_dict_of_masks_that_overlap(handheld):
    images = rw.reconstruct(rw.load(handheld), **SETTINGS)[:, 0]
    body, core = np.zeros((41, 41), bool), np.zeros((4, 41, 41), np.uint8)
    body[11:18, 26:35], core[2, 13:16, 29:32] = True, 255
    table = rw.measure(handheld, {"body": body, "core": core}, **SETTINGS)
    assert_allclose(table["mean"][table["region"] == "body"], images[:, body].mean(axis=1), rtol=1e-5)
    assert_allclose(table["mean"][table["region"] == "core"], [images[core > 0].mean()], rtol=1e-5)


@pytest.mark.parametrize(
    ("masks", "cause"),
    [
        ({"a": np.zeros((21, 31), bool)}, "the mask 'a' must be true in some pixels"),
        ({"a": np.linspace(0, 1, 21 * 31).reshape(21, 31)}, "the mask 'a' must be true"),
        ({"a": np.ones((31, 21), bool)}, "the mask 'a' has the shape .* transposed"),
        ({"a": np.ones((21, 31), bool), "b": [(0, 0), (1, 0), (0, 1)]}, "only masks, or only polygons"),
    ],
)
def test_a_wrong_mask_is_named(masks, cause):
    with pytest.raises(ValueError, match=cause):
        counts(masks, layout(2))


def test_the_command_needs_no_library_that_its_files_do_not(tmp_path, handheld):
    np.save(tmp_path / "labels.npy", np.ones((41, 41)))
    program = f"""
import sys
sys.modules.update(roifile=None, pooch=None, nibabel=None)
from ringwave._apps.command import main
for regions in ("labels.npy", "a.zip"):
    print(main(["measure", "a.hdf5", *{list(map(str, FLAGS))}, "--regions", regions, "-o", "table.csv"]))
"""
    imagej(tmp_path, 0)
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.split() == ["0", "1"]
    assert "pip install roifile" in done.stderr
