"""A program of its own: PyVista draws each triangle in a colour that spells its number.

It reads the corners and the picture's size from one file, and writes the triangle under each pixel to another.
"""

import sys

import numpy as np
import pyvista


def draw(corners: np.ndarray, width: int, height: int) -> np.ndarray:
    points = np.pad(corners.reshape(-1, 2) * [1, -1], ((0, 0), (0, 1)))
    mesh = pyvista.PolyData.from_regular_faces(points, np.arange(len(points)).reshape(-1, 3))
    codes = np.arange(1, len(corners) + 1)
    mesh.cell_data["code"] = ((codes[:, None] >> [16, 8, 0]) & 255).astype(np.uint8)
    plotter = pyvista.Plotter(off_screen=True, window_size=[width, height], lighting="none")
    plotter.disable_anti_aliasing()  # a blend of two colours would name a third triangle
    plotter.set_background("black")
    plotter.add_mesh(mesh, scalars="code", rgb=True, lighting=False, show_edges=False)
    plotter.enable_parallel_projection()
    plotter.camera_position = [(width / 2, -height / 2, height), (width / 2, -height / 2, 0), (0, 1, 0)]
    plotter.camera.parallel_scale = height / 2
    plotter.camera.clipping_range = (height / 2, 2 * height)
    picture = np.asarray(plotter.screenshot(return_img=True), dtype=np.int32)
    plotter.close()
    return (picture[..., :3] << [16, 8, 0]).sum(axis=2, dtype=np.int32) - 1


if __name__ == "__main__":
    job = np.load(sys.argv[1])
    np.save(sys.argv[2], draw(job["corners"], *job["size"].tolist()))
