"""Runs the library's pipeline on NumPy arrays, and writes the files that are asked for beside its results."""

import json
import math
import time
from collections.abc import Mapping
from ctypes import byref, c_void_p
from typing import Any, NamedTuple

import numpy as np

from ._dataset import Dataset, ListedMesh, StructuredMesh
from ._library import (
    Context,
    GradrecError,
    InputError,
    context_for,
    decode,
    encode,
    io_library,
    library,
    own,
    version,
)
from ._settings import Request
from ._structs import AT_CELLS, AT_POINTS, FieldSummary, MeshInfo, Report

REPORT_SCHEMA = 1
SOURCES = "gradrec:source"  # each point's number, which shows what a split by material copied


class Changes(NamedTuple):
    """To the arrays at the points, or at the cells."""

    renamed: dict[str, str]  # from their old names, which results took
    added: dict[str, np.ndarray]


class Split(NamedTuple):
    """A mesh that was cut along its material interfaces."""

    sources: np.ndarray  # for each point, the given one that it copies
    connectivity: np.ndarray


class Results(NamedTuple):
    points: Changes
    cells: Changes
    split: Split | None


class CoarseMesh:
    def __init__(self, context: Context, path: object) -> None:
        self.handle = c_void_p()
        try:
            dataset = Dataset.read(context, path)
            own(self, library.gradrec_mesh_destroy, self.handle, needs=dataset)
            context.check(library.gradrec_mesh_create(context.handle, byref(dataset.mesh_arrays()), byref(self.handle)))
        except InputError as error:
            raise InputError(f"{path}: {error}") from None


def finite(**numbers: float) -> dict[str, float | None]:
    return {key: value if math.isfinite(value) else None for key, value in numbers.items()}


def field_entry(field: FieldSummary) -> dict[str, Any]:
    entry = {
        "name": decode(field.name),
        "location": "cells" if field.location == AT_CELLS else "points",
        "components": field.components,
        "method_used": decode(field.method_used),
    }
    if field.estimated:
        entry |= finite(estimated_error=field.error, estimated_relative_error=field.relative_error)
        entry["cells_without_estimate"] = field.unknown_cells
    if field.estimated and field.has_stress:
        entry |= finite(
            estimated_energy_error=field.energy_error, estimated_relative_energy_error=field.relative_energy_error
        )
    if field.has_stress and field.peak_point >= 0:
        peak = finite(von_mises=field.peak_stress, estimated_error=field.peak_error)
        entry["peak"] = {**peak, "point": field.peak_point, "position": list(field.peak_position)}
    return entry


class Pipeline:
    def __init__(self, context: Context, request: Request) -> None:
        self.context = context
        self.request = request
        self.seconds = 0.0
        coarse = None if request.coarse is None else CoarseMesh(context, request.coarse)
        request.settings.coarse = coarse and coarse.handle
        self.handle = c_void_p()
        own(self, library.gradrec_pipeline_destroy, self.handle, needs=(context, coarse))
        context.check(library.gradrec_pipeline_create(context.handle, byref(request.settings), byref(self.handle)))

    def run(self, dataset: Dataset) -> None:
        start = time.perf_counter()
        self.context.check(library.gradrec_pipeline_run(self.handle, dataset.handle))
        self.seconds = time.perf_counter() - start

    def field(self, index: int) -> FieldSummary:
        summary = FieldSummary()
        self.context.check(library.gradrec_pipeline_get_field(self.handle, index, byref(summary)))
        return summary

    def report(self) -> dict[str, Any]:
        """That of the command, which here has no files to name or to time."""
        counts = Report()
        mesh = MeshInfo()
        self.context.check(library.gradrec_pipeline_get_report(self.handle, byref(counts)))
        self.context.check(library.gradrec_pipeline_get_mesh_info(self.handle, byref(mesh)))
        counted = ("widened", "lowered", "replaced", "joined", "skipped", "in_equilibrium")
        nodes = {name: getattr(counts, name) for name in counted}
        fields = [field_entry(self.field(index)) for index in range(library.gradrec_pipeline_field_count(self.handle))]
        return {
            "schema": REPORT_SCHEMA,
            "version": version(),
            "input": "",
            "output": "",
            "method": decode(self.request.settings.method or b"auto"),
            "method_used": next((each["method_used"] for each in fields if each["method_used"] != "auto"), "auto"),
            "backend": "cuda" if mesh.on_device else "cpu",
            "threads": library.gradrec_context_threads(self.context.handle),
            "points": mesh.point_count,
            "cells": mesh.cell_count,
            "steps": 1,
            "plans": counts.plans,
            "seconds": {"read": 0.0, "recover": self.seconds, "write": 0.0},
            "nodes": {"fallback": min(counts.widened + counts.lowered + counts.replaced, mesh.point_count), **nodes},
            "fields": fields,
        }


def write_files(pipeline: Pipeline, dataset: Dataset) -> None:
    """The size fields and the report: all of them, or none."""
    request = pipeline.request
    check = pipeline.context.check
    io = io_library()
    writer = c_void_p()
    check(io.gradrec_writer_create(pipeline.context.handle, 0, byref(writer)))
    try:
        if request.coarse is not None:
            check(io.gradrec_writer_protect(writer, encode(request.coarse), None))
        prefix = b"metric_" if request.settings.anisotropic else b"size_"
        for path in request.size_files:
            check(io.gradrec_writer_add_sizes(writer, encode(path), dataset.handle, prefix + pipeline.field(0).name))
        if request.report is not None:
            text = json.dumps(pipeline.report(), indent=2) + "\n"
            check(io.gradrec_writer_add_text(writer, encode(request.report), text.encode()))
        check(io.gradrec_writer_commit(writer))
    finally:
        io.gradrec_writer_destroy(writer)


def changes(dataset: Dataset, location: int, given_names: list[str]) -> Changes:
    """The arrays keep their order, and results come after them."""
    names = dataset.names(location)
    renamed = {old: new for old, new in zip(given_names, names) if str(old) != new}
    return Changes(
        renamed, {names[index]: dataset.values(location, index) for index in range(len(given_names), len(names))}
    )


def open_context(request: Request) -> Context:
    try:
        return context_for(request.backend, request.threads)
    except GradrecError as error:  # a back end that is missing is one that was asked for
        raise InputError(str(error)) from None


def run_pipeline(
    request: Request, mesh: ListedMesh | StructuredMesh, point_data: Mapping[str, Any], cell_data: Mapping[str, Any]
) -> Results:
    context = open_context(request)
    pipeline = Pipeline(context, request)
    dataset = Dataset.borrow(context, *mesh) if isinstance(mesh, ListedMesh) else Dataset.structured(context, mesh)
    point_count = dataset.info().point_count
    sources = {SOURCES: np.arange(point_count)} if request.settings.material else {}
    point_names = dataset.add_arrays(AT_POINTS, sources) + dataset.add_arrays(AT_POINTS, point_data)
    cell_names = dataset.add_arrays(AT_CELLS, cell_data)

    pipeline.run(dataset)
    if request.size_files or request.report is not None:
        write_files(pipeline, dataset)

    split = None
    if isinstance(mesh, ListedMesh) and dataset.info().point_count > point_count:
        split = Split(dataset.values(AT_POINTS, 0), dataset.connectivity(len(mesh.cells.connectivity)))
    return Results(changes(dataset, AT_POINTS, point_names), changes(dataset, AT_CELLS, cell_names), split)
