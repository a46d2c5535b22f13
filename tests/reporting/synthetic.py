"""Run folders written from formulas, so that every figure in a report has a known value."""

import csv
import json

import numpy as np

PROJECTION = "+proj=laea +lat_0=-19 +lon_0=34.5 +datum=WGS84 +units=km +no_defs"
WIDTH, HEIGHT, PEOPLE = 100.0, 60.0, 50.0


def flow(source, target, latex, name=None, infection=False):
    return {"source": source, "target": target, "name": name, "infection": infection, "latex": latex}


def model(compartments=("S", "I"), **changes):
    return {
        "name": "si",
        "description": "A front that crosses a rectangle.",
        "time_unit": "day",
        "length_unit": "km",
        "compartments": list(compartments),
        "infected": ["I"],
        "parameters": [{"name": "beta", "value": "0.3", "doc": "transmission rate"}],
        "flows": [flow("S", "I", r"\beta S I", "cases", True)],
        "quantities": [],
        "equations": {
            "S": r"\frac{\partial S}{\partial t} = - \beta S I",
            "I": r"\frac{\partial I}{\partial t} = \beta S I + \nabla \cdot \left(\alpha \nabla I\right)",
        },
    } | changes


def rectangle(nx, ny):
    x, y = np.meshgrid(np.linspace(0, WIDTH, nx + 1), np.linspace(0, HEIGHT, ny + 1))
    corner = (np.arange(ny)[:, None] * (nx + 1) + np.arange(nx)).ravel()
    lower = np.column_stack([corner, corner + 1, corner + nx + 2])
    upper = np.column_stack([corner, corner + nx + 2, corner + nx + 1])
    return np.column_stack([x.ravel(), y.ravel()]), np.hstack([lower, upper]).reshape(-1, 3)


def front(points, t, speed):
    """S and I behind a logistic front at x = speed * t: 1 in 100 is infected 2 ln 99 km ahead of it."""
    infected = PEOPLE / (1 + np.exp((points[:, 0] - speed * t) / 2))
    return np.array([PEOPLE - infected, infected])


def write_table(file, header, rows):
    def guard(cell):
        return "'" + cell if isinstance(cell, str) and cell[:1] in "=+-@\t\r'" else cell

    with file.open("w", encoding="utf-8", newline="") as stream:
        csv.writer(stream).writerows([header, *([guard(cell) for cell in row] for row in rows)])


def write_info(folder, **changes):
    folder.mkdir(parents=True, exist_ok=True)
    info = {
        "format": 1,
        "status": "finished",
        "name": folder.name,
        "description": "The speed is illustrative.",
        "kind": "mixed",
        "start_date": None,
        "ranks": 1,
        "steps": 200,
        "steps_rejected": 0,
        "steps_damped": 0,
        "newton_iterations": 400,
        "seconds": {"setup": 0.5, "solve": 1.0, "output": 0.1},
        "warnings": [],
        "notes": [],
        "projection": None,
        "regions": [],
        "probes": {},
        "places": {},
        "model": model(),
        "scenario": {},
        "versions": {"dolfepi": "0.1.0"},
    } | changes
    (folder / "run.json").write_text(json.dumps(info), encoding="utf-8")
    return folder


def mesh_run(folder, *, cells=(50, 30), times=range(21), speed=2.0, state=front, **changes):
    """A run on the rectangle, with a western and an eastern region."""
    points, triangles = rectangle(*cells)
    info = {
        "kind": "mesh",
        "time": float(times[-1]),
        "nodes": len(points),
        "cells": len(triangles),
        "area": WIDTH * HEIGHT,
        "projection": PROJECTION,
        "regions": ["West", "East"],
        "probes": {"well": [20.0, 30.0]},
        "places": {"Harbour": [90.0, 10.0]},
        "model": model(),
    } | changes
    write_info(folder, **info)
    names = info["model"]["compartments"]
    region = (points[triangles[:, 0], 0] >= WIDTH / 2).astype(np.int64)
    (folder / "fields").mkdir()
    for name, array in {"points": points, "triangles": triangles, "regions": region}.items():
        np.save(folder / "fields" / f"{name}.npy", array)
    third = WIDTH * HEIGHT / len(triangles) / 3
    areas = np.array([np.bincount(triangles[region == k].ravel(), minlength=len(points)) for k in (0, 1)])
    counted = ["cases"] if any(each["name"] == "cases" for each in info["model"]["flows"]) else []
    totals, regions, probes, start = [], [], [], None
    for index, t in enumerate(times):
        frame = state(points, t, speed)
        np.save(folder / "fields" / f"frame-{index:06d}.npy", frame)
        sums = third * areas @ frame.T
        start = sums if start is None else start
        rows = np.column_stack([sums, (start - sums)[:, : len(counted)]])
        totals.append([t, *rows.sum(axis=0).tolist()])
        regions += [[t, name, *row] for name, row in zip(info["regions"], rows.tolist(), strict=False)]
        for name, at in info["probes"].items():
            probes.append([t, name, *state(np.array([at]), t, speed)[:, 0].tolist()])
    write_table(folder / "totals.csv", ["t", *names, *counted], totals)
    write_table(folder / "regions.csv", ["t", "region", *names, *counted], regions)
    write_table(folder / "probes.csv", ["t", "probe", *names], probes)
    grids = "".join(f'<Grid><Time Value="{t}"/></Grid>\n' for t in times)
    (folder / "fields.xdmf").write_text(f"<Xdmf><Domain><Grid>\n{grids}</Grid></Domain></Xdmf>")
    return folder


def patch_run(folder, *, patches=(), times=range(101), height=400.0, **changes):
    """Patch k has a bell of infected at t = 30 + k % 40, and 10 * height cases by day 100, evenly."""
    kind = "patches" if patches else "mixed"
    write_info(folder, **{"kind": kind, "regions": list(patches), "time": float(times[-1])} | changes)
    t = np.array(times, dtype=float)
    infected = height * np.exp(-(((t[:, None] - 30 - np.arange(len(patches) or 1) % 40) / 10) ** 2))
    cases = np.broadcast_to(height * t[:, None] / 10, infected.shape)
    rows = np.stack([1e4 - cases, infected, cases], axis=2)
    write_table(folder / "totals.csv", ["t", "S", "I", "cases"], np.column_stack([t, rows.sum(1)]).tolist())
    if patches:
        each = [
            [time, name, *row]
            for time, block in zip(times, rows.tolist(), strict=True)
            for name, row in zip(patches, block, strict=True)
        ]
        write_table(folder / "regions.csv", ["t", "region", "S", "I", "cases"], each)
    return folder
