"""A scenario's mesh, partitioned over the ranks, with its named sides and regions."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from mpi4py import MPI

import basix.ufl
import numpy as np
import ufl
from dolfinx import io
from dolfinx import mesh as meshes
from dolfinx.graph import adjacencylist
from numpy.typing import NDArray

from dolfepi.data.names import fold
from dolfepi.domain.limits import BYTES_PER_NODE, BYTES_PER_UNKNOWN, check_memory
from dolfepi.domain.triangulation import Triangulation
from dolfepi.errors import InputError, suggest
from dolfepi.parallel import together
from dolfepi.scenario.problem import Problem

type Parts = dict[str, NDArray[np.int32]]

# The general path stores a full block for each pair of neighbours, several times over.
_BYTES_PER_BLOCK_ENTRY = 500


@dataclass
class DistributedMesh:
    """`sides` holds this rank's boundary facets and `regions` its cells. Every rank has every name."""

    mesh: meshes.Mesh
    sides: Parts = field(default_factory=dict)
    regions: Parts = field(default_factory=dict)
    projection: str | None = None
    notes: tuple[str, ...] = ()

    def side(self, name: str, where: str) -> NDArray[np.int32]:
        return _find(self.sides, name, "side", where)

    def region(self, name: str, where: str) -> NDArray[np.int32]:
        return _find(self.regions, name, "region", where)


def _find(parts: Parts, name: str, kind: str, where: str) -> NDArray[np.int32]:
    alike = [name] if name in parts else [each for each in parts if fold(each) == fold(name)]
    if len(alike) != 1:
        raise InputError(f"{where}: the mesh has no {kind} '{name}'. {suggest(name, parts, kind + 's')}")
    return parts[alike[0]]


def build_mesh(problem: Problem, comm: MPI.Intracomm) -> DistributedMesh:
    domain = problem.settings.domain
    assert domain is not None
    machines = len(set(comm.allgather(MPI.Get_processor_name())))

    def check_fits(nodes: float) -> None:
        count, solver = len(problem.declared.compartments), problem.settings.solver
        per_node = BYTES_PER_NODE + count * BYTES_PER_UNKNOWN
        if not solver.lumped or any(term.path == "general" for term in problem.terms.terms):
            per_node += count**2 * _BYTES_PER_BLOCK_ENTRY
        nodes *= 4**domain.refine * solver.degree**2
        check_memory(nodes, problem.where("domain"), bytes_per_node=per_node, machines=machines)

    whole = None
    with together(comm):
        if domain.rectangle is not None:
            x0, y0, x1, y1 = domain.rectangle
            size = domain.size or math.nan
            across = domain.cells or [np.ceil(length / size - 1e-9) for length in (x1 - x0, y1 - y0)]
            check_fits((across[0] + 1.0) * (across[1] + 1.0))
            whole = _rectangle(domain.rectangle, *map(int, across)) if comm.rank == 0 else None
        elif comm.rank == 0:
            whole = _load(problem)
            check_fits(len(whole.points))
    inner_edges = any(term.support.kind == "interior_facet" for term in problem.terms.terms)
    if inner_edges and domain.refine and comm.size > 1:
        raise InputError(
            f"{problem.where('domain', 'refine')}: a model with integrals over inner edges cannot be refined on "
            "several ranks. Lower size instead."
        )
    return _distribute(whole, comm, domain.refine, with_neighbours=inner_edges)


def _load(problem: Problem) -> Triangulation:
    from dolfepi.domain.sources import load_mesh, ring_mesh

    domain, where = problem.settings.domain, problem.where("domain")
    assert domain is not None
    if domain.ring is not None and domain.size is not None:
        return ring_mesh(domain.ring[0], domain.ring[1], domain.size, where=where)
    source, file = str(domain.mesh), problem.builder.file
    return load_mesh(
        file(source, ("domain", "mesh")) if "." in source or "/" in source else source,
        where=where,
        size=domain.size,
        regions=None if domain.regions is None else file(domain.regions, ("domain", "regions")),
        select=domain.selection,
        region_field=domain.region_field,
        crs=domain.crs,
        layer=domain.layer,
        finer=[each.model_dump(exclude_none=True) for each in domain.finer],
    )


def _rectangle(corners: list[float], nx: int, ny: int) -> Triangulation:
    x0, y0, x1, y1 = corners
    x, y = np.meshgrid(np.linspace(x0, x1, nx + 1), np.linspace(y0, y1, ny + 1))
    node = np.arange(x.size).reshape(x.shape)
    lower_left, lower_right, upper_left, upper_right = (
        node[:-1, :-1],
        node[:-1, 1:],
        node[1:, :-1],
        node[1:, 1:],
    )
    halves = np.stack([lower_left, lower_right, upper_right, lower_left, upper_left, upper_right], axis=-1)
    lines = {"left": node[:, 0], "right": node[:, -1], "bottom": node[0], "top": node[-1]}
    sides = {name: np.column_stack([line[:-1], line[1:]]) for name, line in lines.items()}
    return Triangulation(np.column_stack([x.ravel(), y.ravel()]), halves.reshape(-1, 3), sides)


def _distribute(
    whole: Triangulation | None, comm: MPI.Intracomm, refinements: int, *, with_neighbours: bool
) -> DistributedMesh:
    """Spread what rank 0 holds over the ranks, then split each cell in four, `refinements` times."""
    whole = whole or Triangulation(np.empty((0, 2)), np.empty((0, 3), dtype=np.int64))
    element = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(2,)))
    ghosts = meshes.GhostMode.shared_facet if with_neighbours else meshes.GhostMode.none
    partitioner = meshes.create_cell_partitioner(ghosts, 2) if comm.size > 1 else None
    mesh = meshes.create_mesh(comm, whole.triangles, element, whole.points, partitioner)
    regions = {name: whole.triangles[cells] for name, cells in whole.regions.items()}
    tagged = [_tag(mesh, 1, whole.sides), _tag(mesh, 2, regions)]
    for _ in range(refinements):
        mesh.topology.create_connectivity(1, 2)
        mesh.topology.create_connectivity(2, 1)
        option = meshes.RefinementOption.parent_cell_and_facet
        mesh, parent_cell, parent_facet = meshes.refine(mesh, partitioner=None, option=option)
        mesh.topology.create_connectivity(1, 2)
        tagged = [
            (tags and meshes.transfer_meshtag(tags, mesh, parent_cell, parent_facet), groups)
            for tags, groups in tagged
        ]
    mesh.topology.create_connectivity(1, 2)
    sides, cells = (
        {name: tags.indices[np.isin(tags.values, numbers)] for name, numbers in groups.items()}
        if tags
        else {}
        for tags, groups in tagged
    )
    exterior = meshes.exterior_facet_indices(mesh.topology)
    sides = {name: np.intersect1d(facets, exterior).astype(np.int32) for name, facets in sides.items()}
    cells = {name: each[each < mesh.topology.index_map(2).size_local] for name, each in cells.items()}
    return DistributedMesh(mesh, sides, cells, *comm.bcast((whole.projection, whole.notes)))


def _tag(
    mesh: meshes.Mesh, dimension: int, parts: Mapping[str, NDArray[np.int64]]
) -> tuple[meshes.MeshTags | None, dict[str, list[int]]]:
    """One tag for each combination of overlapping parts, and the tags that make up each part."""
    listed = np.sort(np.vstack([np.empty((0, dimension + 1), dtype=np.int64), *parts.values()]), axis=1)
    entities, place = np.unique(listed, axis=0, return_inverse=True)
    members = np.split(place.ravel(), np.cumsum([len(each) for each in parts.values()]))
    numbers, next_number = np.zeros(len(entities), dtype=np.int32), 1
    for inside in members[: len(parts)]:
        earlier, renumbered = np.unique(numbers[inside], return_inverse=True)
        numbers[inside] = next_number + renumbered
        next_number += len(earlier)
    groups = {name: np.unique(numbers[inside]).tolist() for name, inside in zip(parts, members, strict=False)}
    groups = mesh.comm.bcast(groups)
    if not groups:
        return None, groups
    local, values = io.distribute_entity_data(mesh, dimension, entities, numbers)
    mesh.topology.create_connectivity(dimension, 0)
    return meshes.meshtags_from_entities(
        mesh, dimension, adjacencylist(local), values.astype(np.int32)
    ), groups
