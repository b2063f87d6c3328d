"""vtk_peer.py INPUT OUTPUT ENCODING THREADS: times VTK's read, gradient filter and write, and prints JSON."""

import json
import resource
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import vtkSMPTools, vtkVersion
from vtkmodules.vtkFiltersGeneral import vtkGradientFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader, vtkXMLUnstructuredGridWriter


def read(path: Path | str) -> Any:
    reader = vtkXMLUnstructuredGridReader()
    reader.SetFileName(str(path))
    reader.Update()
    return reader.GetOutput()


def add_gradient(grid: Any) -> Any:
    gradient = vtkGradientFilter()
    gradient.SetInputData(grid)
    gradient.SetInputArrayToProcess(0, 0, 0, 0, "u")
    gradient.SetResultArrayName("grad_u")
    gradient.Update()
    return gradient.GetOutput()


def point_array(grid: Any, name: str) -> Any:
    return vtk_to_numpy(grid.GetPointData().GetArray(name))


def nodal_error(grid: Any) -> float:
    """The root mean square over the nodes, relative to that of the exact gradient."""
    exact = point_array(grid, "exact_gradient")
    return float(np.linalg.norm(point_array(grid, "grad_u") - exact) / np.linalg.norm(exact))


def main(source: str, target: str, encoding: str, threads: str) -> None:
    if vtkVersion.GetVTKMinorVersion() > 1:
        vtkSMPTools.SetBackend("STDThread")
    vtkSMPTools.Initialize(int(threads))
    times = [time.perf_counter()]
    grid = read(source)
    times.append(time.perf_counter())
    grid = add_gradient(grid)
    times.append(time.perf_counter())
    writer = vtkXMLUnstructuredGridWriter()
    writer.SetInputData(grid)
    writer.SetFileName(target)
    writer.EncodeAppendedDataOff()
    writer.SetCompressorType(writer.ZLIB if encoding == "zlib" else writer.NONE)
    writer.SetDataMode(writer.Ascii if encoding == "ascii" else writer.Appended)
    writer.Write()
    times.append(time.perf_counter())
    peak = 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    result = {"time_s": times[2] - times[1], "file_to_file_s": times[3] - times[0], "peak_bytes": peak}
    print(json.dumps(result | {"error": nodal_error(grid), "version": vtkVersion.GetVTKVersion()}))


if __name__ == "__main__":
    main(*sys.argv[1:])
