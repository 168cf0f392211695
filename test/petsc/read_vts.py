"""Reads with VTK the file that the example `ranks` wrote on 64 x 64 cells. Takes its path."""

import sys

import numpy as np
from numpy.testing import assert_allclose
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLStructuredGridReader

reader = vtkXMLStructuredGridReader()
reader.SetFileName(sys.argv[1])
reader.Update()
grid = reader.GetOutput()
x, y = (axis.ravel() for axis in np.meshgrid(np.linspace(0, 1, 65), np.linspace(0, 1, 65)))
assert_allclose(vtk_to_numpy(grid.GetPoints().GetData()), np.column_stack([x, y, 0 * x]), atol=1e-15)
assert_allclose(vtk_to_numpy(grid.GetPointData().GetArray("solution.u")), np.exp(-0.1) * np.sin(x + 2 * y), atol=1e-4)
