"""This module shows a study in a napari window."""

from typing import Any

import napari
from qtpy.QtCore import QTimer

from ringwave._apps.viewer import layers
from ringwave._apps.viewer.panel import Panel
from ringwave._apps.viewer.study import Study


def run(study: Study) -> None:
    """Show a study until its window is closed."""
    images = images_of(study)  # These come first, so that the window neither stands empty nor opens for an error.
    show(napari.Viewer(title="ringwave"), images)
    napari.run()


def images_of(study: Study) -> list[Any]:
    """Return napari's layers, for `show`."""
    found = layers.of(study)
    _hold_still(found, True)
    return [napari.layers.Image(images, **looks) for images, looks, _ in found]


def show(viewer: Any, images: list[Any]) -> Panel:
    """Add a study's layers, with their controls."""
    return _add_panel(viewer, [viewer.add_layer(image) for image in images])


def add_panel_once_shown(found: list[Any]) -> None:
    """Add the panel once the layers are on screen.

    A reader is given no viewer, and napari adds its layers only after it has returned.
    """

    def add() -> None:
        if ours := [layer for images, *_ in found for layer in viewer.layers if layer.data is images]:
            _add_panel(viewer, ours)
        else:
            _hold_still(found, False)

    if viewer := napari.current_viewer():
        _hold_still(found, True)
        QTimer.singleShot(0, add)


def _hold_still(found: list[Any], is_still: bool) -> None:
    """Keep the layers from making images, or let them. napari moves the sliders as it adds one, and would wait."""
    for images, *_ in found:
        images.is_on_screen = lambda place: is_still


def _add_panel(viewer: Any, ours: list[Any]) -> Panel:
    anatomy, dims = ours[0], viewer.dims
    viewer.scene.camera.orientation2d = ("up", "right")
    viewer.canvas.overlays.scale_bar.visible = True
    first = dims.ndim - anatomy.ndim
    dims.rollable = (*dims.rollable[:first], False, False, *dims.rollable[first + 2 :])  # A roll makes all frames.
    dims.order = (*range(first), first + 1, first, *range(first + 2, dims.ndim))  # In 3D the frames are the depth.
    for layer in (each for each in ours[1:] if each.data.map_name != "body"):
        layer.colorbar.visible = layer.name_overlay.visible = True
        layer.name_overlay.position = layer.colorbar.position  # A colour bar has no label of its own.
    dims.set_point((first, first + 1), (0, 0))
    panel = Panel(viewer, ours)
    dock = viewer.window.add_dock_widget(panel, name=f"ringwave: {anatomy.name}")
    viewer.layers.selection.active = anatomy
    QTimer.singleShot(0, viewer.fit_to_view)  # once the panel has taken its room

    def close(event: Any) -> None:
        if event.value is anatomy:
            viewer.layers.events.removed.disconnect(close)
            panel.detach()
            viewer.window.remove_dock_widget(dock)

    viewer.layers.events.removed.connect(close)
    return panel
