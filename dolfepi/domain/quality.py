"""What a user should know about a mesh's cells."""

import numpy as np

from dolfepi.domain.geometry import edge_weights, smallest_angles
from dolfepi.domain.triangulation import Triangulation

POOR_ANGLE = 5.0  # degrees


def non_delaunay_edges(mesh: Triangulation) -> int:
    return int(np.sum(edge_weights(mesh.points, mesh.triangles)[1] < -1e-8))


def quality_notes(mesh: Triangulation) -> list[str]:
    notes = []
    angles = smallest_angles(mesh.points, mesh.triangles)
    if angles.min() < POOR_ANGLE:
        x, y = mesh.points[mesh.triangles[angles.argmin()]].mean(axis=0)
        notes.append(
            f"Cells with an angle under {POOR_ANGLE:g}°: {np.sum(angles < POOR_ANGLE)} of {len(angles):,}. "
            f"The thinnest, {angles.min():.2g}°, is at ({x:.6g}, {y:.6g})."
        )
    if count := non_delaunay_edges(mesh):
        notes.append(f"Edges that are not Delaunay: {count}. Densities may dip below zero beside them.")
    return notes
