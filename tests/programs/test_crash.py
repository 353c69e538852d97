"""A kill or a full disk loses no frame that was reported, and leaves none half written."""
import contextlib
import os
import pathlib
import random
import re
import resource
import shutil
import signal
import subprocess
import time
import unittest

import h5py
import numpy as np

from harness import ProgramTest, command, read

# A travelling wave, so that every frame can be checked by itself and no two are alike. The second species has no diffusion.
WAVE = """
domain: {x: [0, 2*pi], y: [0, 1]}
grid: [24, 10]
time: [0, 1e5]
species:
  u: {initial: sin(x), diffusion: 1, reaction: cos(x + t) + (2*sin(dx/2)/dx)^2*sin(x + t), boundary: periodic}
  v: {initial: y, reaction: 1, boundary: periodic}
"""
STEP = 0.0625
RUN = f"-model wave.yaml -restart auto -output a.h5 -ts_adapt_type none -ts_dt {STEP} -output_interval {2 * STEP} -progress_interval 0"
RUN += " -checkpoint_interval 0"  # a commit at every step, however slow the disk


def reported_frames(log):
    return max(map(int, re.findall(r"(\d+) frames? written", log)), default=0)


def ranks_of(process):
    """The processes that a launcher has started, and theirs"""
    children = [int(child) for path in pathlib.Path(f"/proc/{process}/task").glob("*/children") for child in path.read_text().split()]
    return children + [rank for child in children for rank in ranks_of(child)]


def read_live(path, reader):
    """The system lets a read overlap a write. HDF5's checksum refuses such a copy, and the manual says to open the file again."""
    try:
        with h5py.File(path, "r") as file:
            return reader(file)
    except (KeyError, OSError) as error:
        if "checksum" not in str(error):
            raise
    time.sleep(0.1)
    with h5py.File(path, "r") as file:
        return reader(file)


class WaveTest(ProgramTest):
    def setUp(self):
        super().setUp()
        self.write("wave.yaml", WAVE)

    def check(self, log="", path="a.h5"):
        """Gives the file, of which every frame must be right, and the last must be covered by the checkpoint"""
        result = read(self.folder / path)
        t = result["time"][:, None, None]
        self.assertGreaterEqual(len(t), reported_frames(log))
        np.testing.assert_array_equal(result["time"], 2 * STEP * np.arange(len(t)))
        self.assertEqual((len(result["u"]), len(result["v"])), (len(t), len(t)))
        self.assertLess(np.abs(result["u"] - np.sin(result["x"] + t)).max(), 1e-6)
        self.assertLess(np.abs(result["v"] - result["y"][:, None] - t).max(), 1e-9)
        self.assertGreaterEqual(result.checkpoint.time, t[-1])
        return result

    def check_continues(self, result, *options, **keywords):
        end = 2 * STEP * (len(result["time"]) + 1)
        self.execute("rd2d", RUN, *options, f"-ts_max_time {end}", **keywords)
        result = self.check()
        self.assertEqual(result["time"][-1], end)
        np.testing.assert_array_equal(result["history/time"], STEP * np.arange(1, end / STEP + 1))


class Crashes(WaveTest):
    def test_kills_at_random_moments(self):
        """One file lives through all of them. Most of the time goes into writing."""
        moments, frames = random.Random(1), 0
        environment = {**os.environ, "OMPI_MCA_btl_vader_backing_directory": str(self.folder)}  # for what killed ranks leave behind
        for kill in range(52):
            process = self.launch("rd2d", RUN, "-output_compression 1", ranks=1 + kill % 2, env=environment)
            self.wait_for(process, "solver")
            time.sleep(moments.uniform(0, 0.04))
            for victim in ranks_of(process.pid) + [process.pid]:
                with contextlib.suppress(ProcessLookupError):
                    os.kill(victim, signal.SIGKILL)
            result = self.check(process.stdout.read())
            process.wait()
            self.assertGreaterEqual(len(result["time"]), frames)
            frames = len(result["time"])
        self.check_continues(result)

    def test_checkpoints_come_by_the_clock_between_frames(self):
        process = self.launch("rd2d", RUN, "-output_interval 1e5 -checkpoint_interval 0.05 -quiet")
        self.wait_for(process, "solver")
        steps = 0
        while not steps and process.poll() is None:
            steps = read_live(self.folder / "a.h5", lambda file: file.attrs["steps"])
        process.kill()
        process.wait()
        saved = read(self.folder / "a.h5")
        self.assertEqual((len(saved["time"]), saved.attrs["status"]), (1, "running"))
        self.execute("rd2d", "-restart a.h5", f"-ts_max_steps {saved.attrs['steps'] + 1}")
        result = read(self.folder / "a.h5")
        self.assertEqual(result["time"][-1], saved.checkpoint.time + STEP)
        self.assertLess(np.abs(result["u"][-1] - np.sin(result["x"] + result["time"][-1])).max(), 1e-6)

    def test_a_kill_before_each_write_of_a_commit(self):
        if not shutil.which("strace") or subprocess.run(["strace", "-o", os.devnull, "true"], stderr=subprocess.DEVNULL).returncode:
            self.skipTest("strace cannot run here")
        self.execute("rd2d", RUN, "-ts_max_time 0.375")
        start = (self.folder / "a.h5").read_bytes()

        def trace(*options):
            self.write("a.h5", start)
            traced = map(pathlib.Path, command("rd2d", RUN, "-ts_max_time 0.625"))
            return self.execute(shutil.which("strace"), "-o trace -e trace=pwrite64 -P", self.folder / "a.h5", *options, *traced, status=None)

        trace()
        calls = (self.folder / "trace").read_text().splitlines()
        ends = [number for number, call in enumerate(calls, 1) if call.rstrip().endswith(", 8, 40) = 8")]  # one in each commit
        for number in range(ends[2] - 8, ends[3] - 8):  # the third commit has a frame
            with self.subTest(number):
                process = trace(f"-e inject=pwrite64:signal=KILL:when={number}")
                self.assertEqual(process.returncode, -signal.SIGKILL)
                self.check_continues(self.check(process.stdout))

    def test_a_limit_on_the_size_of_files(self):
        limit = 12 << 20  # MPI needs some megabytes for files of its own
        for ranks in (1, 2):
            with self.subTest(ranks):
                (self.folder / "a.h5").unlink(missing_ok=True)
                process = self.execute("rd2d", RUN, "-da_grid_x 200 -da_grid_y 100", ranks=ranks, status=74,
                                       preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit)))
                self.assertEqual(len(re.findall("rd2d: .*File too large", process.stderr)), 1)
                self.check_continues(self.check(process.stdout))

    def test_a_full_disk(self):
        """A small file system, which only the run sees"""
        enter = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
        (self.folder / "disk").mkdir()
        if not shutil.which("unshare") or subprocess.run([*enter, "mount -t tmpfs none disk"], cwd=self.folder, stderr=subprocess.DEVNULL).returncode:
            self.skipTest("no file system can be mounted here")
        large = "-da_grid_x 100 -da_grid_y 60"  # so that chunks have whole pages, which go through MPI-IO
        for size, ranks, grid in ((200, 1, ""), (252, 2, ""), (324, 1, ""), (1400, 2, large), (1416, 2, large), (1432, 3, large)):
            with self.subTest(size):
                script = f'mount -t tmpfs -o size={size}k none disk && "$@"; status=$?; cp disk/a.h5 .; exit $status'
                process = subprocess.run([*enter, script, "-", *command("rd2d", RUN, grid, "-output disk/a.h5", ranks=ranks)], cwd=self.folder,
                                         stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=60)
                self.assertEqual((process.returncode, len(re.findall("rd2d: .*No space left", process.stderr))), (74, 1), process.stderr)
                result = self.check(process.stdout)
                self.assertGreater(len(result["time"]), 3)
                self.check_continues(result)

    def test_a_reader_sees_whole_frames_during_a_run(self):
        process = self.launch("rd2d", RUN, "-quiet")
        self.wait_for(process, "solver")
        seen = set()
        while len(seen) < 30:
            t, x, u = read_live(self.folder / "a.h5", lambda file: (file["time"][:], file["x"][:], file["u"][:, 0]))
            self.assertLess(np.abs(u[:len(t)] - np.sin(x + t[:, None])).max(), 1e-6)
            seen.add(len(t))
            self.assertIsNone(process.poll())


if __name__ == "__main__":
    unittest.main()
