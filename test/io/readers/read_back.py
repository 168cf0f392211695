"""Reads kryphi's files with NumPy, VTK and Python's own parsers. Takes the path of write_samples."""

import csv
import os
import subprocess
import sys
import tempfile
import unittest
from xml.etree import ElementTree

try:
    import numpy as np
    from numpy.testing import assert_allclose, assert_array_equal
    from vtkmodules.util.numpy_support import vtk_to_numpy
    from vtkmodules.vtkCommonCore import vtkIdList
    from vtkmodules.vtkFiltersGeometry import vtkDataSetSurfaceFilter
    from vtkmodules.vtkIOImage import vtkPNGReader
    from vtkmodules.vtkIOXML import vtkXMLImageDataReader, vtkXMLRectilinearGridReader
except ImportError as missing:
    print(missing)
    sys.exit(77)

X, Y = np.meshgrid(np.linspace(-1, 2, 151), np.linspace(0.5, 1.5, 50))
FIRST = 'a<b> & "c",\n\u03b1'


def read(reader, path):
    reader.SetFileName(path)
    reader.Update()
    return reader.GetOutput()


def read_grid(path):
    """The data set, with the positions and the values of its nodes."""
    grid = read(vtkXMLImageDataReader() if path.endswith(".vti") else vtkXMLRectilinearGridReader(), path)
    points = np.array([grid.GetPoint(k) for k in range(grid.GetNumberOfPoints())])
    return grid, points, vtk_to_numpy(grid.GetPointData().GetArray("u"))


class Shapes(unittest.TestCase):
    def test_solid_and_stretched_grids_have_their_coordinates(self):
        frames = [frame.get("file") for frame in ElementTree.parse("stretched.pvd").iter("DataSet")]
        self.assertEqual(frames, ["stretched_0000.vtr", "stretched_0001.vtr"])
        for path in ["box.vti", "box.vtr", *frames]:
            grid, points, values = read_grid(path)
            self.assertEqual(grid.GetDimensions(), (5, 6, 7))
            assert_allclose(values, points @ [1, 10, 100], atol=1e-12)
        assert_array_equal(points[:5, 0], [0, 0.1, 0.2, 0.5, 1])

    def test_the_outside_is_hidden(self):
        for path in ("cut.vti", "cut.vtr", "flat_cut.vti"):
            grid, points, values = read_grid(path)
            inside = points.sum(axis=1) < 2.01
            assert_array_equal(np.isnan(values), ~inside)
            assert_array_equal(vtk_to_numpy(grid.GetPointData().GetArray("vtkGhostType")) == 0, inside)
            for cell in range(grid.GetNumberOfCells()):
                flag = grid.GetCellData().GetArray("vtkGhostType").GetValue(cell)
                corners = vtkIdList()
                grid.GetCellPoints(cell, corners)
                self.assertEqual(flag == 0, all(inside[corners.GetId(k)] for k in range(corners.GetNumberOfIds())))
        for path in ("cut.vti", "cut.vtr"):
            surface = vtkDataSetSurfaceFilter()
            surface.SetInputData(read_grid(path)[0])
            surface.Update()
            drawn = surface.GetOutput()
            corners = vtk_to_numpy(drawn.GetPolys().GetConnectivityArray())
            self.assertGreater(len(corners), 0)
            self.assertFalse(np.isnan(vtk_to_numpy(drawn.GetPointData().GetArray("u"))[corners]).any())

    def test_arrays_and_tables(self):
        for name in ("box", "cut"):
            _, points, values = read_grid(name + ".vti")
            assert_array_equal(np.load(name + ".npy"), values.reshape(7, 6, 5))
            table = np.genfromtxt(name + ".csv", delimiter=",", names=True)
            assert_allclose(np.column_stack([table[axis] for axis in "xyz"]), points, atol=1e-15)
            assert_array_equal(table["u"], values)


class ReadBack(unittest.TestCase):
    def test_npy(self):
        assert_allclose(np.load("both.npy"), [X / 3 + 10 * Y, X * Y * np.exp(-0.2)], atol=1e-9)
        assert_array_equal(np.load("first.npy"), np.load("both.npy")[0], strict=True)
        assert_allclose(np.load("line.npy"), np.linspace(0, 1, 6) ** 2)

    def test_vti(self):
        image = read(vtkXMLImageDataReader(), "both.vti")
        self.assertEqual(image.GetDimensions(), (151, 50, 1))
        assert_allclose(image.GetPoint(151 * 7 + 3), (X[7, 3], Y[7, 3], 0))
        for values, name in zip(np.load("both.npy"), (FIRST, "=1+1\ufffd\ufffd")):
            assert_array_equal(vtk_to_numpy(image.GetPointData().GetArray(name)), values.ravel())
        line = read(vtkXMLImageDataReader(), "line.vti")
        assert_array_equal(vtk_to_numpy(line.GetPointData().GetArray("u")), np.load("line.npy"))

    def test_pvd(self):
        frames = list(ElementTree.parse("a&b.pvd").iter("DataSet"))
        self.assertEqual([float(frame.get("timestep")) for frame in frames], [0, 0.1, 0.2])
        middle = read(vtkXMLImageDataReader(), frames[1].get("file")).GetPointData().GetArray(1)
        assert_allclose(vtk_to_numpy(middle), (X * Y * np.exp(-0.1)).ravel(), atol=1e-9)

    def test_csv(self):
        with open("both.csv", newline="", encoding="utf-8", errors="replace") as file:
            header, *rows = csv.reader(file)
        self.assertEqual(header, ["x", "y", FIRST, "'=1+1\x01\ufffd"])
        table = np.array(rows, dtype=float).T.reshape(4, 50, 151)
        assert_allclose(table[:2], [X, Y], atol=1e-15)
        assert_array_equal(table[2:], np.load("both.npy"))

    def test_png_has_y_upwards(self):
        image = read(vtkPNGReader(), "first.png")
        width, height, _ = image.GetDimensions()
        rows_upwards = vtk_to_numpy(image.GetPointData().GetScalars()).reshape(height, width, 3)
        column = rows_upwards[:, width // 2].astype(int)
        green = column[column.max(axis=1) > column.min(axis=1), 1]
        self.assertTrue((np.diff(green) >= 0).all())
        self.assertGreater(green[-1] - green[0], 180)


if __name__ == "__main__":
    writer = os.path.abspath(sys.argv.pop())
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        subprocess.run([writer], check=True)
        unittest.main()
