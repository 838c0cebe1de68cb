"""The viewer in a real napari window. .ci/neighbours installs napari, and gives it a virtual screen."""

import os
import threading
import time
from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import blood
import ringwave as rw
import samples
import volumes

pytestmark = pytest.mark.slow
napari = pytest.importorskip("napari")
if not os.environ.get("DISPLAY"):
    pytest.skip("there is no screen", allow_module_level=True)

from qtpy.QtCore import QEvent, Qt, QTimer  # noqa: E402
from qtpy.QtTest import QTest  # noqa: E402
from qtpy.QtWidgets import QApplication, QFileDialog  # noqa: E402

from ringwave._apps.viewer.panel import Panel  # noqa: E402
from ringwave._study.solving import Workers  # noqa: E402


@pytest.fixture
def viewer(monkeypatch):
    """Qt hands an error in a slot to this hook, and goes on."""
    errors = []
    opened = napari.Viewer()
    monkeypatch.setattr("sys.excepthook", lambda kind, error, traceback: errors.append(error))
    yield opened
    opened.close()
    QApplication.processEvents()
    assert not errors


@pytest.fixture
def scan(tmp_path):
    return blood.write_study(tmp_path / "blood.hdf5")


def wait_until(is_done):
    end = time.monotonic() + 120  # only so that a failure ends
    while not is_done():
        assert time.monotonic() < end
        QApplication.processEvents()
        time.sleep(0.005)


def settled(panel):
    wait_until(lambda: not panel.status.text().endswith("working"))
    return panel


def panels(viewer):
    return [widget for widget in viewer.window.dock_widgets.values() if isinstance(widget, Panel)]


def drop(viewer, path):
    before = len(panels(viewer))
    viewer.open(path, plugin="ringwave")
    wait_until(lambda: len(panels(viewer)) > before)
    return settled(panels(viewer)[-1])


def on_screen(layer):
    return np.array(layer._slice.image.raw)


def type_in(dial, text):
    dial.field.selectAll()
    QTest.keyClicks(dial.field, text)
    QTest.keyClick(dial.field, Qt.Key.Key_Return)


def test_sliders_show_the_commands_images(viewer, scan):
    panel, expected = drop(viewer, scan), rw.reconstruct(rw.load(scan))
    anatomy, so2, *_ = viewer.layers
    for place, saturation in (((0, 0), 0.2), ((2, 0), 0.9), ((2, 3), 0.9), ((1, 4), 0.5)):
        viewer.dims.set_current_step((0, 1), place)
        settled(panel)
        assert_array_equal(on_screen(anatomy), expected[place])
        assert_allclose(so2.get_value((place[0] / 2, place[1], -0.9, 1.5), world=True), 100 * saturation, atol=1e-2)
    assert panel.status.text() == "frame 1, 850 nm, slice at 50.5 mm"
    assert viewer.canvas.overlays.scale_bar.visible
    assert so2.colorbar.visible
    assert str(viewer.layers.units[-1]) == "millimeter"


def test_the_screenshot_has_red_blood_below_and_right_of_the_centre(viewer, scan):
    panel = drop(viewer, scan)
    viewer.dims.set_current_step(0, 2)
    viewer.layers[1].colorbar.visible = viewer.layers[1].name_overlay.visible = False
    settled(panel)
    shot = viewer.screenshot(flash=False).astype(int)
    rows, columns = np.nonzero(shot[..., 0] - shot[..., 2] > 60)
    assert columns.max() < shot.shape[1] - 1  # The panel has not cut the image off.
    offset = np.array([rows.mean(), columns.mean()]) - np.divide(shot.shape[:2], 2)
    assert_allclose(offset / viewer.scene.camera.zoom, (0.9, 1.5), atol=0.1)  # A screen's rows count downwards.


def test_each_control_redraws_and_the_button_saves_them(viewer, scan, ringwave, monkeypatch):
    panel = drop(viewer, scan)
    (speed,), (low, high), (phase,), (weight,) = panel.dials.values()
    moves = [
        lambda: speed.slider.setValue(speed.slider.value() + 20),
        lambda: type_in(low, "200kHz"),
        lambda: high.slider.setValue(50),
        lambda: type_in(phase, "30deg"),
        lambda: panel.method.setCurrentText("tv"),
        lambda: weight.slider.setValue(30),
    ]
    for move in moves:
        before = on_screen(viewer.layers[0])
        move()
        assert settled(panel).status.text().startswith("frame 0")
        assert np.abs(on_screen(viewer.layers[0]) - before).max() > 0.01 * before.max()
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: ("scanner.toml", ""))
    panel.save.click()
    assert "speed_of_sound = 1500.0" in Path("scanner.toml").read_text()
    ringwave("unmix", scan, "--scanner", "scanner.toml", "--frames", "0", "-o", "out.h5")
    with h5py.File("out.h5") as file:
        assert_array_equal(file["images"][0, 0], on_screen(viewer.layers[0]))
        assert_array_equal(100 * file["so2"][0], on_screen(viewer.layers[1]))


def test_the_interface_goes_on_while_work_is_stuck_and_only_the_newest_request_follows(viewer, scan, monkeypatch):
    panel, pictures = drop(viewer, scan), Workers.__call__
    calls, go_on = [], threading.Event()

    def stuck(self, sinograms, places, usual=None):
        calls.append((threading.current_thread(), self.parameters.scanner.speed_of_sound, places[0][0]))
        assert go_on.wait(60)
        return pictures(self, sinograms, places, usual)

    monkeypatch.setattr(Workers, "__call__", stuck)
    viewer.dims.set_current_step(0, 1)
    wait_until(lambda: calls)
    (speed,) = panel.dials["speed_of_sound"]
    for _ in range(10):
        speed.slider.setValue(speed.slider.value() + 1)
    viewer.dims.set_current_step((0, 1), (2, 3))
    for is_visible in (False, True):
        viewer.layers[1].visible = is_visible
    go_on.set()
    settled(panel)
    assert [call[1:] for call in calls] == [(1480, 1), (1490, 2)]
    assert threading.current_thread() not in [call[0] for call in calls]


def test_bad_values_and_bad_frames_are_named_and_can_be_left(viewer, tmp_path):
    with h5py.File(scan := blood.write_study(tmp_path / "blood.hdf5", [0.5] * 12), "a") as file:
        file["raw_data"][11, :, 3, 50] = np.nan
    panel = drop(viewer, scan)
    good = on_screen(viewer.layers[0])
    type_in(panel.dials["speed_of_sound"][0], "fast")
    assert "speed_of_sound must be a number" in panel.status.text()
    viewer.dims.set_current_step(0, 11)
    assert "frame 11, wavelength 0, detector 3" in settled(panel).status.text()
    assert np.isnan(on_screen(viewer.layers[0])).all()
    viewer.dims.set_current_step(0, 0)
    settled(panel)
    assert_array_equal(on_screen(viewer.layers[0]), good)


def test_two_scans_have_a_panel_each_which_goes_with_its_layer(viewer, scan, tmp_path):
    short = drop(viewer, blood.write_study(tmp_path / "short.hdf5", [0.4]))
    long = drop(viewer, scan)
    viewer.dims.set_current_step(0, 2)
    assert (settled(short).request.frame, settled(long).request.frame) == (0, 2)
    viewer.layers.remove("short")
    viewer.layers.remove("blood sO2 (%)")
    assert panels(viewer) == [long]
    viewer.dims.set_current_step(0, 1)
    settled(long)
    assert_array_equal(on_screen(viewer.layers["blood"]), rw.reconstruct(rw.load(scan))[1, 0])


def test_the_sliders_outlive_a_closed_panel(viewer, scan):
    panel, expected = drop(viewer, scan), rw.reconstruct(rw.load(scan))[2, 0]
    panel.parent().title.close_button.click()
    QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
    del panel
    viewer.dims.set_current_step(0, 2)
    wait_until(lambda: np.array_equal(on_screen(viewer.layers[0]), expected))


@pytest.mark.filterwarnings("ignore:.*cut off")
@pytest.mark.parametrize("name", ["invision_scan_ipasc.hdf5", "Scan_9", "Scan_9/Scan_9.msot"])
def test_measured_scans_can_be_dropped(viewer, data, name):
    drop(viewer, path := data / "patato" / name)
    assert_array_equal(on_screen(viewer.layers[0]), rw.reconstruct(rw.load(path))[0, 0])


def test_a_stack_of_slices_is_a_volume_at_its_true_spacing(viewer, scan):
    drop(viewer, scan)
    viewer.dims.set_current_step(1, 3)
    viewer.dims.ndisplay = 3
    assert [viewer.dims.axis_labels[axis] for axis in viewer.dims.displayed] == ["slice", "y", "x"]
    assert_allclose(viewer.layers[0].extent.world[:, 0], (0, 1))
    assert_array_equal(on_screen(viewer.layers[0]), rw.reconstruct(rw.load(scan))[:, 3])


def test_a_result_opens_with_a_layer_for_each_absorber(viewer, scan, ringwave):
    Path("dye.csv").write_text("nm,dye\n700,1\n730,4\n760,2\n800,9\n850,1\n")
    ringwave("unmix", scan, "--spectra", "dye.csv", "-o", "maps.h5")
    panel, names = drop(viewer, Path("maps.h5")), ["", "sO2 (%)", "hb", "hbo2", "thb", "dye"]
    assert [layer.name[5:] for layer in viewer.layers] == [*names, "uncorrected sO2 (%)", "outline", "fluence"]
    viewer.layers["maps hb"].visible = True
    viewer.dims.set_current_step(0, 2)
    settled(panel)
    with h5py.File("maps.h5") as file:
        assert_array_equal(on_screen(viewer.layers["maps hb"]), file["hb"][2])


def test_a_drawn_region_plots_its_curve_and_is_saved_for_measure(viewer, scan, monkeypatch):
    curves, plots = drop(viewer, scan).curves, []
    curves.drawn.connect(plots.append)
    curves.draw.click()
    viewer.layers["regions"].add_ellipses(np.array([[-1.4, 1], [-1.4, 2], [-0.4, 2], [-0.4, 1]]))
    wait_until(lambda: plots)
    assert not curves.plot.pixmap().isNull()
    assert_allclose(viewer.layers["regions"].edge_color, [np.array([0, 0x72, 0xB2, 255]) / 255], atol=1e-6)
    monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (str(scan.with_name("regions.json")), ""))
    curves.save.click()
    table = rw.measure(scan, scan.with_name("regions.json"), method="inverse")
    assert_allclose(table["mean"][table["quantity"] == "so2"], [0.2, 0.5, 0.9], atol=1e-4)
    for quantity in ("signal", "thb", "so2"):
        plotted = np.array(plots[-1]._points[quantity, scan.stem, "1"])[:, -1]
        assert_allclose(plotted, table["mean"][table["quantity"] == quantity], rtol=1e-5)


def test_regions_drawn_on_turned_images_are_saved_in_the_scanners_axes(viewer, scan, ringwave):
    ringwave("reconstruct", scan, "--flip-y", "--rotate", "90deg", "-o", "turned.h5")
    curves = drop(viewer, Path("turned.h5")).curves
    curves.draw.click()
    viewer.layers["regions"].add_rectangles(np.array([[1, -1.4], [2, -0.4]]))  # as (y, x), round the blob
    assert_allclose(curves.outlines()[0].paths[0].mean(axis=0), (1.5e-3, -0.9e-3), atol=1e-8)


def test_the_command_opens_a_bare_array(ringwave, scan, monkeypatch):
    with h5py.File(scan) as file:
        np.save("signals.npy", file["raw_data"][1])
    seen = []

    def look_and_close():
        opened = napari.current_viewer()
        try:
            settled(*panels(opened))
            seen.append(on_screen(opened.layers[1])[blood.BLOB_PIXEL])
        finally:
            opened.close()
            QApplication.quit()

    run = napari.run
    monkeypatch.setattr(napari, "run", lambda: (QTimer.singleShot(0, look_and_close), run()))
    listed = ",".join(f"{value:g}nm" for value in blood.NANOMETRES)
    ringwave("view", "signals.npy", *samples.FLAGS, *samples.GRID_FLAGS, "--wavelengths", listed)
    assert_allclose(seen, [50], atol=1e-2)


def test_without_a_screen_the_command_says_so(ringwave, scan, monkeypatch):
    for name in ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"):
        monkeypatch.delenv(name, raising=False)
    assert "needs a screen" in ringwave("view", scan, fails=True).err


def test_a_volume_opens_in_three_dimensions_at_its_place(viewer, tmp_path):
    positions, blob = 0.015 * volumes.spiral(300), (1.2e-3, -0.6e-3, 0.9e-3, 4e-4, 1)
    scanner = rw.Scanner3D(positions=positions, sampling_rate=10e6, samples=200, speed_of_sound=samples.SPEED)
    signals = volumes.blob_signals([blob], scanner).astype(np.float32)
    drop(viewer, samples.write_ipasc(tmp_path / "cup.hdf5", signals, positions, ad_sampling_rate=10e6))
    viewer.dims.ndisplay = 3
    assert [viewer.dims.axis_labels[axis] for axis in viewer.dims.displayed] == ["z", "y", "x"]
    shown = on_screen(viewer.layers[0])
    place = viewer.layers[0].data_to_world((0, 0, *np.unravel_index(shown.argmax(), shown.shape)))
    assert_allclose(np.divide(place[2:], 1e3), blob[2::-1], atol=2e-4)
