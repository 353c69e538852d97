"""The tutorial's commands run as they are written, and give the numbers that it states."""
import csv
import os
import re
import subprocess
import unittest

import numpy as np
import scipy.integrate
import scipy.optimize

from harness import BUILD, MPIEXEC, SOURCE, ProgramTest, read

PAGE = (SOURCE / "docs/tutorial.md").read_text()


def time_to_set(radius):
    """From the series for a sphere, whose eigenvalues solve 1 - q cot q = h R/k. The first tenth of the time sets nothing."""
    q = np.array([scipy.optimize.brentq(lambda q: 1 - q / np.tan(q) - 2000 * radius, n * np.pi + 1e-6, (n + 1) * np.pi - 1e-9) for n in range(40)])
    weights, scale = 4 * (np.sin(q) - q * np.cos(q)) / (2 * q - np.sin(2 * q)), radius**2 * 3.4e6 / 0.5

    def rate(t):
        return 0.01 * np.exp(4e4 * (1 / 343.15 - 1 / (373.15 - 95 * weights @ np.exp(-q**2 * t / scale))))

    return scipy.optimize.brentq(lambda t: scipy.integrate.quad(rate, t / 10, t, epsabs=0)[0] - np.log(2), 0.1 * scale, 0.3 * scale)


class Tutorial(ProgramTest):
    def test_the_commands(self):
        """sbatch and srun are stand-ins here"""
        build = self.folder / "build"
        build.mkdir()
        (self.folder / "runs").symlink_to(SOURCE / "runs")
        for program in ("rd1d", "itsfo-plot"):
            (build / program).symlink_to(BUILD / program)
        self.write("sbatch", '#!/bin/sh\nwhile [ "${1#--}" != "$1" ]; do shift; done\nexec "$@"\n').chmod(0o755)
        self.write("build/egg.yaml", re.search(r"```yaml\n(.*?)```", PAGE, re.S)[1])
        environment = {**os.environ, "PATH": f"{self.folder}:{os.environ['PATH']}", "ITSFO_LAUNCHER": f"{MPIEXEC} -n 2"}
        printed = [subprocess.run(["sh", "-ec", block], cwd=build, env=environment, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True,
                                  check=True, timeout=120).stdout for block in re.findall(r"```sh\n(.*?)```", PAGE, re.S)]
        first, accurate = (float(re.search(r"done: at t = (\S+)", printed[k])[1]) for k in (0, 2))
        self.assertAlmostEqual(accurate / time_to_set(0.022), 1, delta=1e-4)
        self.assertEqual(re.findall(r"(\d+\.\d+) s\b", PAGE), [f"{each:.2f}" for each in (first, accurate, time_to_set(0.022))])
        self.assertIn("estimate", printed[1])
        self.assertTrue((build / "egg.png").exists())
        self.assertEqual(next(csv.reader((build / "egg.csv").read_text().splitlines())), ["time", "middle", "share_set"])
        self.assertAlmostEqual(read(build / "ostrich.h5")["time"][-1] / time_to_set(0.07), 1, delta=1e-4)


if __name__ == "__main__":
    unittest.main()
