"""The output opens in the real readers, and never replaces a file unasked."""
import importlib.util
import json
import os
import subprocess
import sys
import unittest

import h5py
import numpy as np
import xarray

from harness import ProgramTest, read

NAME = "a <b> & 'c' $%s{0}"
AXES = {"x": "[1, 2]", "y": "[-3, 0]", "z": "[5, 7]"}
POINTS = [6, 5, 4]

# Prints, for each time, the points and the fields as ParaView has them. It runs apart, since ParaView brings another HDF5 and MPI.
PARAVIEW = """
import json, sys
from paraview import simple
from vtkmodules.util.numpy_support import vtk_to_numpy
found = []
for kind, path in zip(sys.argv[1::2], sys.argv[2::2]):
    reader = getattr(simple, kind)(**{"FileNames" if kind == "XDMFReader" else "FileName": [path]})
    frames = []
    for t in list(reader.TimestepValues):
        reader.UpdatePipeline(t)
        grid = reader.GetClientSideObject().GetOutputDataObject(0)
        while grid.IsA("vtkMultiBlockDataSet"):
            grid = grid.GetBlock(0)
        fields = grid.GetPointData()
        frames.append({"t": t, "points": [grid.GetPoint(i) for i in range(grid.GetNumberOfPoints())],
                       **{fields.GetArrayName(i): vtk_to_numpy(fields.GetArray(i)).tolist() for i in range(fields.GetNumberOfArrays())}})
    found.append(frames)
json.dump(found, open("found.json", "w"))
"""


def ramp(dim, stretch=""):
    """A model in which α = x + 10 y + 100 z + t, and v = -α"""
    domain = ", ".join(f"{axis}: {AXES[axis]}" for axis in "xyz"[:dim])
    start = " + ".join(["x", "10*y", "100*z"][:dim]) or "0"
    walls = ", boundary: noflux" if dim else ""
    return (f'name: "{NAME}"\n' + (f"domain: {{{domain}}}\ngrid: {POINTS[:dim]}\n" if dim else "") + stretch + "time: [0, 1]\nspecies:\n"
            f"  α: {{initial: {start}, reaction: 1{walls}}}\n  v: {{initial: -({start}), reaction: -1{walls}}}\n")


class Readers(ProgramTest):
    def solve_ramp(self, dim, *options, output="result.h5", ranks=2, stretch=""):
        return self.solve("heat", "-model", self.write("ramp.yaml", ramp(dim, stretch)), "-output_interval 0.5", *options, output=output, ranks=ranks)

    def test_h5py_finds_the_layout_and_the_attributes(self):
        self.solve_ramp(3, ranks=4)
        with h5py.File(self.folder / "result.h5") as file:
            self.assertEqual((file["time"].shape, file["time"].dtype, file["α"].shape), ((3,), np.float64, (3, 4, 5, 6)))
            self.assertEqual([axis[0].name for axis in file["α"].dims], ["/time", "/z", "/y", "/x"])
            t, z, y, x = np.meshgrid(*(axis[0][:] for axis in file["α"].dims), indexing="ij")
            np.testing.assert_allclose(file["α"], x + 10 * y + 100 * z + t, rtol=1e-14)
            np.testing.assert_allclose(file["y"], np.linspace(-3, 0, 5))
            self.assertEqual((file.attrs["format_version"], file.attrs["model"], file.attrs["model_name"]), (1, ramp(3), NAME))
            self.assertIn("-output_interval 0.5", file.attrs["command_line"])

    def test_xarray_finds_named_coordinates(self):
        for dim in (0, 2):
            self.solve_ramp(dim, "-output_compression 1 -output_precision single")
            for engine in ("netcdf4", "h5netcdf"):
                with self.subTest(dim=dim, engine=engine), xarray.open_dataset(self.folder / "result.h5", engine=engine) as data:
                    self.assertEqual(data["α"].dims, ("time", "y", "x")[:dim + 1])
                    self.assertEqual(data["α"].sel(time=0.5, **({"x": 2, "y": -3} if dim else {})), -27.5 if dim else 0.5)
        with xarray.open_dataset(self.folder / "result.h5", group="history") as history:
            self.assertEqual(history["step_size"].dims, ("time",))

    def test_h5dump_reads_everything(self):
        result = self.solve_ramp(2, "-output_compression 9")
        subprocess.run(["h5dump", "result.h5"], cwd=self.folder, check=True, stdout=subprocess.DEVNULL)
        subprocess.run("h5dump -d v -b NATIVE -o v.bin result.h5".split(), cwd=self.folder, check=True, stdout=subprocess.DEVNULL)
        np.testing.assert_array_equal(np.fromfile(self.folder / "v.bin"), result["v"].ravel())

    @unittest.skipUnless(importlib.util.find_spec("paraview"), "ParaView's Python modules are not installed")
    def test_paraview_reads_the_xdmf_file(self):
        for dim in (1, 2, 3):
            self.solve_ramp(dim, *(["-output_precision single -output_compression 1"] if dim == 2 else []), output=f"{NAME}{dim}.h5")
            self.solve_ramp(dim, output=f"{NAME}stretched{dim}.h5", stretch="stretch: {x: s^2}\n", ranks=1)
        self.execute("heat", "-ts_max_steps 0 -output", self.folder / f"{NAME}1.h5")
        files = [(1, "1.1"), (2, "2"), (3, "3")] + [(dim, f"stretched{dim}") for dim in (1, 2, 3)]
        cases = [(kind, dim, name) for kind in ("XDMFReader", "Xdmf3ReaderS", "Xdmf3ReaderT") for dim, name in files]
        arguments = [word for kind, _, name in cases for word in (kind, self.folder / f"{NAME}{name}.xdmf")]
        subprocess.run([sys.executable, "-c", PARAVIEW, *arguments], cwd=self.folder, check=True, timeout=120)
        for (kind, dim, _), frames in zip(cases, json.loads((self.folder / "found.json").read_text())):
            with self.subTest(kind=kind, dim=dim):
                self.assertEqual([frame["t"] for frame in frames], [0, 0.5, 1])
                for frame in frames:
                    self.assertEqual(len(frame["points"]), np.prod(POINTS[:dim]))
                    np.testing.assert_allclose(frame["α"], np.dot(frame["points"], [1, 10, 100]) + frame["t"], rtol=1e-6)
                    np.testing.assert_array_equal(frame["v"], np.negative(frame["α"]))

    def test_compression_is_lossless_and_smaller(self):
        options = "-da_grid_x 500 -da_grid_y 301 -model brusselator -ts_max_time 0"
        plain = self.solve("rd2d", options, output="plain.h5")
        packed = self.solve("rd2d", options, "-output_compression 6", output="packed.h5", ranks=3)
        np.testing.assert_array_equal(packed["v"], plain["v"])
        np.testing.assert_allclose(plain["u"][0, :, 499], 22 * plain["y"] * (1 - plain["y"])**1.5, rtol=1e-12)
        self.assertGreater(os.path.getsize(self.folder / "plain.h5") - os.path.getsize(self.folder / "packed.h5"), plain["v"].nbytes)


class Backups(ProgramTest):
    def test_an_existing_file_is_moved_aside(self):
        self.write("rd1d.h5", "not even HDF5")
        for end in (1, 2):
            self.execute("rd1d", f"-ts_max_time {end}")
        self.execute("rd1d", "-ts_max_time 3 -output_overwrite")
        self.assertEqual(sorted(path.name for path in self.folder.iterdir()), ["rd1d.1.h5", "rd1d.2.h5", "rd1d.2.xdmf", "rd1d.h5", "rd1d.xdmf"])
        self.assertEqual((self.folder / "rd1d.1.h5").read_text(), "not even HDF5")
        self.assertEqual([read(self.folder / name)["time"][-1] for name in ("rd1d.2.h5", "rd1d.h5")], [1, 3])

    def test_a_link_is_followed(self):
        (self.folder / "scratch").mkdir()
        (self.folder / "kinetics.h5").symlink_to(self.write("scratch/big.h5", "old"))
        self.execute("kinetics")
        self.assertEqual(read(self.folder / "scratch/big.h5").attrs["status"], "finished")
        self.assertEqual((self.folder / "scratch/big.1.h5").read_text(), "old")


if __name__ == "__main__":
    unittest.main()
