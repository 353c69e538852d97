"""What a model file means, however it was saved."""
import os
import re
import subprocess
import tempfile
import unittest
from pathlib import Path

import numpy as np

from probing import ode, probe, probe_names

CLEAN = """\
name: sample
domain: {x: [-1.5, 2*pi]}
grid: [33]
time: [0.5, 2]
breakpoints: [1.5, 1, 1.5]
parameters:
  mu: 0.25
  twice: 2*mu
definitions:
  loss: gain - 1e-3*u
  gain: twice*x
species:
  u:
    diffusion: mu*(2 + x)
    reaction: -u*loss
    initial: 1 - x
    boundary:
      left: {robin: [2, mu, sin(t)]}
      right: {robin: [4, 0, t]}
"""
GREEK = CLEAN.replace("mu", "μ").replace("loss", "Δ₁").replace("gain", "𝛼")


class Reading(unittest.TestCase):
    def test_every_part_arrives(self):
        found = probe([CLEAN])[0]
        self.assertEqual([found[key] for key in ("lower", "upper", "time", "breakpoints")], [[-1.5], [2 * np.pi], [0.5, 2], [1, 1.5]])
        strip = found["strips"][2]
        x, u, t, species = np.array(strip["x"][0]), np.array(strip["u"][0]), strip["t"], strip["species"][0]
        np.testing.assert_allclose(strip["f"][0], -u * (0.5 * x - 1e-3 * u))
        np.testing.assert_allclose([species["initial"], species["diffusion"]], [1 - x, 0.25 * (2 + x)])
        left, right = species["sides"]
        np.testing.assert_allclose([*left["robin"], left["data"][0][0], left["data"][1][0]], [2, 0.25, np.sin(t), np.cos(t)])
        self.assertEqual((right["type"], right["data"][0][0], right["data"][1][0]), (2, t / 4, 1 / 4), "b = 0 is a Dirichlet condition")

    def test_a_merge_key_copies_what_a_species_lacks(self):
        top = "domain: {x: [0, 1]}\ngrid: 5\ntime: [0, 1]\nspecies:\n  u: &u {diffusion: 2, initial: x, boundary: noflux, reaction: -u}\n"
        plain = top + "  v: {diffusion: 2, initial: x, boundary: noflux, reaction: u*v}\n"
        texts = [plain, top + "  v: {<<: *u, reaction: u*v}", top + "  v: &v {reaction: u*v, <<: [*v, *u]}"]
        texts += [plain.replace("noflux", word) for word in ("no-flux", "No Flux", "NO_FLUX")]
        found = probe(texts)
        for other in found[1:]:
            self.assertEqual(other.get("strips"), found[0]["strips"], other.get("error"))

    def test_a_name_or_description_may_be_in_a_legacy_encoding(self):
        found = probe([ode("-u", "name: Müller\ndescription: at 20 °C").encode("cp1252"), ode("-u")])
        self.assertEqual(found[0].get("strips"), found[1]["strips"], found[0].get("error"))

    def test_saved_files_equal_the_clean_one(self):
        variants = {
            **{encoding: GREEK.encode(encoding) for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be")},
            "big-endian mark": ("\ufeff" + GREEK).encode("utf-16-be"),
            "CRLF": CLEAN.replace("\n", "\r\n"),
            "CR": CLEAN.replace("\n", "\r"),
            "Notepad": GREEK.replace("\n", "\r\n").encode("utf-16"),
            "no last line end": CLEAN.rstrip(),
            "minus signs": CLEAN.replace("-", "\u2212"),
            "dashes": CLEAN.replace("-", "\u2013"),
            "non-breaking spaces": CLEAN.replace(" ", "\u00a0"),
            "capitals": re.sub(r"(?m)(^[a-z]+|diffusion|reaction|initial|boundary|left|robin|x):", lambda key: key[0].upper(), CLEAN),
            "merge keys": CLEAN.replace("    initial: 1 - x", "    <<: [{initial: 1 - x, reaction: 7}, {<<: {initial: 8}}]"),
            "invisible spaces": CLEAN.replace(":", "\u200b:"),
            "micro sign and mu": GREEK.replace("2*μ", "2*\u00b5"),
            "Fortran's numbers": CLEAN.replace("1e-3", "1d-3").replace("0.25", ".25"),
            "tabs that indent nothing": CLEAN.replace("\n", "\t\n\t\n\t# note\n").replace(": ", ":\t"),
            "a comment in Latin-1": ("# Müller\n" + CLEAN).encode("latin-1"),
            "document marks": f"%YAML 1.1\n---\n{CLEAN}...\n",
            "an anchor": CLEAN.replace("[1.5, 1, 1.5]", "[&late 1.5, 1, *late]"),
        }
        clean, *others = probe([CLEAN, *variants.values()])
        for name, found in zip(variants, others):
            self.assertEqual(found, clean, name)

    def test_a_locale_with_decimal_commas_changes_nothing(self):
        if not Path("/usr/share/i18n/locales/de_DE").exists():
            self.skipTest("needs the package locales")
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run(["localedef", "-i", "de_DE", "-f", "ISO-8859-1", os.path.join(folder, "de_DE")], check=True)
            german = probe([GREEK], "-param", "μ=0.125", environment={"LOCPATH": folder, "LC_ALL": "de_DE"})[0]
        self.assertEqual(german, {**probe([CLEAN], "-param", "mu=0.125")[0], "decimal_point": ","})

    def test_an_override_reaches_the_parameters_that_follow_from_it(self):
        self.assertEqual(probe([CLEAN], "-param", "mu=1d1")[0]["parameters"], [10, 20])
        self.assertEqual(probe([CLEAN], "-param", "twice = \u22122e4, mu=+.5")[0]["parameters"], [0.5, -2e4])

    def test_own_names_come_before_those_that_are_not_reserved(self):
        text = "{domain: {x: [0, 1]}, grid: [5], time: [0, 1], %s species: {u: {initial: %s}}}"
        models = probe([text % ("", "dx"), text % ("parameters: {dx: 3, z: 4, sign: 5},", "dx*z*sign*sign(-2)"), ode("y", "  y: {initial: 1}")])
        self.assertEqual([model["strips"][0]["species"][0]["initial"] for model in models], [[0.25], [-60], [1]])

    def test_a_start_from_a_file_is_found_beside_the_model(self):
        with tempfile.TemporaryDirectory() as folder:
            for name, start in (("relative", "{file: data/a.h5, dataset: v}"), ("absolute", "{file: /b.h5}")):
                Path(folder, name).write_text(f"time: [0, 1]\nspecies: {{u: {{initial: {start}}}}}")
            models = probe_names([f"{folder}/relative", f"{folder}/absolute"])
        self.assertEqual([(model["initial_file"], model["initial_dataset"]) for model in models], [(f"{folder}/data/a.h5", "v"), ("/b.h5", "u")])

    def test_random_numbers_are_uniform_and_independent(self):
        text = """{domain: {x: [-3, 1], y: [0, 1]}, grid: 256, time: [0, 1], parameters: {seed: 0}, definitions: {noise: random(seed)},
            species: {a: {initial: random()}, b: {initial: random()}, c: {initial: noise}, d: {initial: noise}}}"""
        first, reseeded = (np.array([[species["initial"] for species in strip["species"]] for strip in model["strips"][2:]])
                           for model in (probe([text], "-n", "256", "-param", f"seed={seed}")[0] for seed in (0, 1)))
        a, b, c, d = first.transpose(1, 0, 2)  # three rows along x, then three along y
        self.assertTrue(0 <= a.min() and a.max() < 1)
        np.testing.assert_allclose([a.mean(), a.var()], [1 / 2, 1 / 12], rtol=0.06)
        for other in (b, c, np.roll(a, 1, axis=0), np.roll(a, 1, axis=1)):
            self.assertLess(abs(np.corrcoef(a.ravel(), other.ravel())[0, 1]), 0.1)
        self.assertLess(abs(np.corrcoef(c.ravel(), reseeded[:, 2].ravel())[0, 1]), 0.1)
        np.testing.assert_array_equal(c, d)
        np.testing.assert_array_equal(a[:3, 1:4], a[3:, 1:4].T, "the value belongs to the point, not to the strip")

    def test_one_name_serves_each_dimension(self):
        for dim in (1, 2, 3):
            self.assertEqual(probe_names(["manufactured"], "-dim", str(dim))[0]["upper"], [1] * dim)


if __name__ == "__main__":
    unittest.main()
