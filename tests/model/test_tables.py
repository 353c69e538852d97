"""Tables in a model file: their values, their kinks and jumps, and files as people save them."""
import unittest

import h5py
import numpy as np
import scipy.interpolate

from harness import ProgramTest, read

POINTS = np.array([[0.1, 2], [0.25, -1.5], [0.3, 4], [0.72, 0.125], [0.9, 1000]])
TIGHT = "-ts_rtol 1e-10 -ts_atol 1e-12"


def lines(form, mark="."):
    return "".join(form.format(*(f"{number:g}".replace(".", mark) for number in point)) + "\n" for point in POINTS)


def model(table, reaction="f(t)"):
    return f"time: [0, 1]\ntables:\n  f: {{{table}}}\nspecies:\n  y: {{initial: 0, reaction: {reaction}}}\n"


CLEAN = "t,Flöw\n" + lines("{},{}")
SAVED = {
    "clean": CLEAN,
    "title": "Run 7, second day\nt was measured in s\n\n" + CLEAN,
    "units": "t,Flöw\n1/s,1/s\n" + lines("{},{}"),
    "empty rows": "t,Flöw\n,\n" + lines("{},{}\n,\n") + "\n\n",
    "semicolons": "Messung 3, Dienstag;;\nt;Flöw;Notiz\n" + lines("{};{};gut, aber kalt", ","),
    "tabs": "t\tFlöw\n" + lines("{}\t{}"),
    "tabs and commas": "t\tFlöw\n" + lines("{}\t{}", ","),
    "blanks": "#  t   Flöw\n" + lines("  {}   {}"),
    "quotes": '"note","t","Flöw"\n' + lines('"a ""b"",\nc","{}","{}"'),
    "quoted commas": "t,Flöw\n" + lines('"{}","{}"', ","),
    "case and order": "FLÖW , other, T\n" + lines("{1} ,, {0}"),
    "minus sign": CLEAN.replace("-", "−"),
    "no last line end": CLEAN.rstrip(),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "mac-roman", "cp850")},
}
FAULTY = [
    ("t,Flöw\n0,1\n2,3\n1,4\n", ":4:", "not sorted"),
    ("t,Flöw\n0,1\n1,n/a\n", ":3:", "not a number"),
    ("t,Flöw\n0,1\n1,NaN\n", ":3:", "not a number"),
    ("t,Flöw\n0,1\n1,1e999\n", ":3:", "not a number"),
    ("t,Flöw\n0,1\n1,\n2,3\n", ":3:", "no value"),
    ("t,Flöw\n0,1\n1,2\ntotal,3\n", ":4:", "not a number"),
    ("t,Flöw\n0,5,1,5\n", ":2:", "decimal commas"),
    ("t;Flöw\n0;1.500\n1;2.250\n", ":2:", "thousands"),
    ('t,Flöw\n0,"1,500"\n', ":2:", "thousands"),
    ("t;Flöw\n0,5;1\n1;2.5\n", ":3:", "ambiguous"),
    ("t,Flöw,FLÖW,T\n0,1,2,3\n".replace("Flöw", "flöw"), ":1:", "several columns"),
    ('t,Flöw\n0,1\n1,"2\n', ":3:", "never closed"),
    ("t,Flöw\n0,1\n0,2\n0,3\n", ":4:", "three times"),
    ("t note Flöw T\n0 a 1 9\n1   6 9\n", ":3:", "leave none empty"),
    ("t [s] Flöw [L/s] T [K]\n0 1 300\n", ":2:", "quotes"),
    ("sample,t,Flöw\n#1,0,1\nb,1,2\n", ":2:", "a comment or a row"),
    ("t,Flöw\n0 min,5 mL\n1,2\n", ":2:", "not a number"),
    ("t,Flux\n0,1\n", ":", "no line has the heading"),
    ("t,Flöw\n", ":", "no row has numbers"),
    (b"PK\3\4", " ", "workbook"),
    (b"1,1\n" * (5 << 20), ":", "16 MiB"),
]


class Curves(ProgramTest):
    def run_model(self, text, *options, program="kinetics", **keywords):
        return self.solve(program, "-model", self.write("model.yaml", text), *options, **keywords)

    def test_each_interpolation_and_its_integral(self):
        x, y = POINTS.T
        curves = {"step": scipy.interpolate.PPoly([np.r_[y]], np.r_[x, 2]), "linear": scipy.interpolate.make_interp_spline(x, y, 1),
                  "cubic": scipy.interpolate.CubicSpline(x, y)}
        for name, curve in curves.items():
            text = model(f"points: {POINTS.tolist()}, interpolation: {name}") + "outputs: {value: f(t)}\n"
            for options in ("", "-ts_adapt_type none -ts_dt 1", "-ts_type rosw -ts_rtol 1e-9"):
                with self.subTest(name, options=options):
                    result = self.run_model(text, "-output_interval 0.07", options)
                    np.testing.assert_allclose(result["value"], curve(np.clip(result["time"], 0.1, 0.9)), rtol=1e-12)
                    self.assertAlmostEqual(result["y"][-1], 0.2 + curve.integrate(0.1, 0.9) + 100, delta=1e-6 if "rosw" in options else 1e-11)

    def test_a_short_dose_is_not_stepped_over(self):
        text = model("points: [[3600, 0], [3600, 2e-9], [3600.5, 2e-9], [3601, 0]]", '"f(mod(t, 86400))"').replace("[0, 1]", "[0, 10*86400]")
        self.assertAlmostEqual(self.run_model(text)["y"][-1] / 1.5e-8, 1, delta=1e-8)

    def test_order_four_across_kinks(self):
        """The solution is a sum of the responses to three ramps"""
        text = model("points: [[0.25, 0], [0.5, 1], [0.75, -1]]", "f(t) - 3*y")
        exact = sum(slope * (age / 3 - (1 - np.exp(-3 * age)) / 9) for slope, age in ((4, 0.75), (-12, 0.5), (8, 0.25)))
        coarse, fine = (self.run_model(text, "-ts_adapt_type none -itsfo_C damp -ts_dt", dt)["y"][-1] - exact for dt in (1 / 32, 1 / 64))
        self.assertAlmostEqual(np.log2(coarse / fine), 4, delta=0.2)

    def test_a_table_of_a_species_with_a_narrow_dip(self):
        """y rises at the rate 1, but for a dip that takes the time 0.002 ln(100)/0.99 to cross"""
        result = self.run_model(model("points: [[0.599, 1], [0.6, 0.01], [0.601, 1]]", "f(y)"), "-ts_rtol 1e-8")
        self.assertAlmostEqual(result["y"][-1], 1.002 - 0.002 * np.log(100) / 0.99, delta=1e-6)

    def test_a_table_at_a_wall_and_in_space(self):
        text = """
domain: {x: [0, 1]}
grid: 33
time: [0, 100]
tables:
  feed: {points: [[40, 0], [40.01, 3], [40.03, 0]]}
  start: {points: [[0, 1], [1, 2]]}
species:
  u: {diffusion: 0.2, initial: start(x), boundary: {left: {influx: feed(t)}, right: noflux}}
"""
        np.testing.assert_allclose(self.run_model(text, program="rd1d", ranks=2)["u"][-1], 1.545, rtol=1e-7)


class Files(ProgramTest):
    def test_files_as_people_save_them(self):
        tables = {f"f{i}": f"file: {self.write(f'{i}.csv', text).name}, columns: [t, Flöw]" for i, text in enumerate(SAVED.values())}
        tables["by_number"] = "file: " + self.write("number.csv", "Logger\n" + lines("x;{1};{0}", ",")).name + ", columns: [3, 2]"
        tables["bare"] = "file: " + self.write("bare.csv", lines("{},{}")).name
        text = "time: [0, 1]\nspecies: {y: {initial: 0}}\ntables:\n" + "".join(f"  {name}: {{{table}}}\n" for name, table in tables.items())
        text += "outputs:\n" + "".join(f"  of_{name}: {name}(t)\n" for name in tables)
        result = self.solve("kinetics", "-model", self.write("model.yaml", text), "-output_interval 0.01", ranks=2)
        for name, how in zip(tables, [*SAVED, "by number", "bare"]):
            np.testing.assert_allclose(result["of_" + name], np.interp(result["time"], *POINTS.T), rtol=1e-12, atol=1e-12, err_msg=how)

    def test_faulty_files_are_refused_with_their_line(self):
        self.write("model.yaml", model("file: data.csv, columns: [t, Flöw]"))
        for i, (text, line, cause) in enumerate(FAULTY):
            with self.subTest(text[:40]):
                self.write("data.csv", text)
                self.refuse("kinetics", "-model model.yaml", naming=["data.csv" + line, cause], ranks=1 if i else 2)

    def test_a_restart_needs_only_its_file(self):
        (self.folder / "inputs").mkdir()
        table = self.write("inputs/data.csv", CLEAN)
        source = self.write("inputs/model.yaml", model("file: data.csv"))
        self.assertEqual(self.solve("kinetics", "-model", source, "-ts_max_time 0.5").attrs["format_version"], 1)
        table.write_text(CLEAN.replace("1000", "999"))
        self.refuse("kinetics", "-restart result.h5 -model", source, naming="'f'")
        table.unlink()
        source.unlink()
        self.execute("kinetics", "-restart result.h5 -ts_max_time 1", ranks=2)
        self.assertAlmostEqual(read(self.folder / "result.h5")["y"][-1], 100.2 + np.trapz(*POINTS.T[::-1]), delta=1e-10)

    def test_a_field(self):
        rates = np.random.default_rng(1).random((7, 11))
        with h5py.File(self.folder / "map.h5", "w") as file:
            file["soil/rate"], file["gap"] = rates, np.where(rates > 0.9, np.nan, rates)
        text = """
domain: {x: [0, 1], y: [2, 5]}
grid: [11, 7]
time: [0, 1]
tables:
  k: {file: map.h5, dataset: soil/rate}
species:
  u: {initial: 1 + k, reaction: -k*u}
"""
        self.refuse("rd2d", "-model", self.write("model.yaml", text.replace("[11, 7]", "[7, 11]")), naming="map.h5")
        self.refuse("rd2d", "-model", self.write("model.yaml", text.replace("soil/rate", "gap")), naming="map.h5")
        self.write("model.yaml", text)
        finer = self.solve("rd2d", "-model model.yaml -da_grid_x 21 -ts_max_time 0.1")
        np.testing.assert_allclose(finer["u"][0, :, 1::2], 1 + (rates[:, 1:] + rates[:, :-1]) / 2, rtol=1e-14)
        self.solve("rd2d", "-model model.yaml -ts_max_time 0.5", TIGHT, ranks=3)
        (self.folder / "map.h5").unlink()
        self.execute("rd2d", "-restart result.h5 -ts_max_time 1", ranks=2)
        np.testing.assert_allclose(read(self.folder / "result.h5")["u"][-1], (1 + rates) * np.exp(-rates), rtol=1e-8)


if __name__ == "__main__":
    unittest.main()
