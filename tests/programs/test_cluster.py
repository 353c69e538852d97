"""The output as clusters treat it: shared file systems, missing locks, rival runs, signals and limits."""
import errno
import os
import pathlib
import re
import resource
import shutil
import signal
import subprocess
import time
import unittest

import h5py
import numpy as np

from harness import BUILD, command, read
from test_crash import RUN, WaveTest

PAGE = resource.getpagesize()
# A few frames, and then nothing to write for a long time
SLOW = RUN, "-output_interval 1e5 -output_times 0.125,0.25 -checkpoint_interval 1 -quiet"


def elsewhere(**faults):
    """The environment of a program on another kind of machine; elsewhere.c lists the faults"""
    return {**os.environ, "LD_PRELOAD": str(BUILD / "tests/libelsewhere.so"), **{name: str(value) for name, value in faults.items()}}


class Pages(WaveTest):
    def trace(self, *options, **keywords):
        """The pages of the output that each process has written, and whether the ranks used MPI-IO"""
        if not shutil.which("strace") or subprocess.run(["strace", "-o", os.devnull, "true"], stderr=subprocess.DEVNULL).returncode:
            self.skipTest("strace cannot run here")
        traced = map(pathlib.Path, command("rd2d", RUN, "-da_grid_x 150 -da_grid_y 37", *options, ranks=3))
        self.execute(shutil.which("strace"), "--seccomp-bpf -ff -y -s 0 -o trace -e trace=pwrite64,pwritev,writev,lseek,openat", *traced, **keywords)
        writers, opened = [], 0
        for path in self.folder.glob("trace.*"):
            pages, position, text = set(), 0, path.read_text()
            for call, arguments, result in re.findall(r"^(\w+)\(\d+<[^>]*/a\.(?:h5|draft)[^>]*>(.*)\) += (\d+)$", text, re.M):
                start = int(arguments.split()[-1]) if call.startswith("pwrite") else position
                position = int(result) if call == "lseek" else start + int(result)
                if call != "lseek" and int(result):
                    pages.update(range(start // PAGE, (position - 1) // PAGE + 1))
            opened += "a.itsfo-lock" not in text and bool(re.search(r'a\.(h5|draft[^"]*)", O_RDWR', text))
            self.assertNotIn("sem.OMPIO_a.h5", text)
            writers += [pages] * bool(pages)
            path.unlink()
        return writers, opened > 0

    def test_no_page_has_two_writers(self):
        """Also in a file that other ranks have laid out, and with chunks of any length"""
        no_locks = elsewhere(LOCK_ERRNO=errno.ENOLCK)
        for first_ranks, options, environment in ((0, "", None), (2, "", None), (0, "-output_compression 1", no_locks), (0, "", no_locks),
                                                  (2, "", no_locks)):
            with self.subTest(first_ranks=first_ranks, options=options, locks=not environment):
                (self.folder / "a.h5").unlink(missing_ok=True)
                if first_ranks:
                    self.execute("rd2d", RUN, "-da_grid_x 150 -da_grid_y 37 -ts_max_time 0.125", ranks=first_ranks)
                writers, used_mpi_io = self.trace(options, "-ts_max_time 0.375", env=environment)
                self.assertEqual(used_mpi_io, not environment)
                self.assertTrue(used_mpi_io or len(writers) > 1)
                self.assertEqual(sum(map(len, writers)), len(set().union(*writers)))
                self.check()

    def test_each_kind_of_mpi_io_and_a_name_that_one_refuses(self):
        for component, name in (("ompio", "a.h5"), ("romio321", "b.h5"), ("romio321", "c:d.h5")):
            self.execute("rd2d", RUN, "-da_grid_x 600 -da_grid_y 500 -ts_max_time 0.125 -output", name, ranks=2,
                         env={**os.environ, "OMPI_MCA_io": component})
            self.check(path=name)


class Rivals(WaveTest):
    def start(self, *options, **keywords):
        process = self.launch("rd2d", *(options or SLOW), **keywords)
        self.wait_for(process, "solver")
        return process

    def stop(self, process):
        process.send_signal(signal.SIGUSR1)
        process.communicate(timeout=60)
        self.assertEqual(process.returncode, 75)

    def test_a_second_run_is_refused_in_every_way(self):
        """The rivals wait side by side"""
        (self.folder / "link.h5").symlink_to("a.h5")
        for faults in ({}, {"LOCK_ERRNO": errno.ENOSYS}):
            first = self.start(env=elsewhere(**faults))
            rivals = [self.launch("rd2d", options, env=elsewhere(**faults, **host))
                      for options, host in (("-output a.h5", {}), ("-output link.h5 -output_overwrite", {}), (RUN, {}), (RUN, {"OTHER_HOST": "b"}))]
            for rival in rivals:
                self.assertRegex(rival.communicate(timeout=60)[1], f"^rd2d: .*another run is still writing it, as process {first.pid} .*\n$")
                self.assertEqual(rival.returncode, 1)
            self.stop(first)
            self.assertEqual(len(self.check()["time"]), 3)
            self.assertEqual({path.name for path in self.folder.iterdir()}, {"a.h5", "a.xdmf", "link.h5", "wave.yaml"})

    def test_of_runs_that_start_together_after_a_kill_one_writes(self):
        environment = elsewhere(LOCK_ERRNO=errno.ENOSYS)
        killed = self.start(env=environment)
        killed.kill()
        runs = [self.launch("rd2d", *SLOW, env=environment) for _ in range(4)]
        deadline = time.monotonic() + 60
        while sum(run.poll() is None for run in runs) > 1 and time.monotonic() < deadline:
            time.sleep(0.1)
        self.assertEqual(sorted(run.poll() or 0 for run in runs), [0, 1, 1, 1])
        self.stop(next(run for run in runs if run.poll() is None))
        self.check()

    def test_without_locks_a_file_restarts_and_is_drawn(self):
        self.execute("rd2d", RUN, "-ts_max_time 0.125")
        for number in (errno.ENOLCK, 524, errno.ENOSYS):
            self.check_continues(self.check(), ranks=2, env=elsewhere(LOCK_ERRNO=number))
        self.assertIn("finished", self.execute("itsfo-plot", "a.h5 --info", env=elsewhere(LOCK_ERRNO=errno.ENOLCK)).stdout)

    def test_a_run_that_stands_still_elsewhere_is_replaced_and_then_writes_no_more(self):
        """To the second run it looks like one that was killed"""
        first = self.start(env=elsewhere(LOCK_ERRNO=errno.ENOLCK, OTHER_HOST="b"))
        steps = self.folder / "a.xdmf"
        while steps.read_text().count("<Time") < 3:
            time.sleep(0.01)
        first.send_signal(signal.SIGSTOP)
        self.addCleanup(first.send_signal, signal.SIGCONT)
        self.execute("rd2d", "-restart a.h5 -ts_max_steps", self.check().attrs["steps"] + 5, env=elsewhere(LOCK_ERRNO=errno.ENOLCK))
        before = (self.folder / "a.h5").read_bytes()
        first.send_signal(signal.SIGCONT)
        self.assertIn("Another run has taken over", first.communicate(timeout=60)[1])
        self.assertEqual((first.returncode, (self.folder / "a.h5").read_bytes() == before), (1, True))

    def test_a_link_to_a_file_that_is_yet_to_be_made(self):
        (self.folder / "scratch").mkdir()
        (self.folder / "a.h5").symlink_to("scratch/link.h5")
        (self.folder / "scratch/link.h5").symlink_to("b.h5")
        for end in (0.125, 0.25):
            self.execute("rd2d", RUN, "-ts_max_time", end, ranks=2)
        self.assertEqual((self.check(path="scratch/b.h5")["time"][-1], (self.folder / "a.h5").is_symlink()), (0.25, True))

    def test_a_file_that_another_program_is_writing(self):
        self.execute("rd2d", RUN, "-ts_max_time 0.125")
        with h5py.File(self.folder / "a.h5", "r+"):
            self.refuse("rd2d", RUN, naming="another program")


class OtherHDF5(WaveTest):
    def test_a_driver_that_fails_its_test_gives_way_to_plain_writes(self):
        strange = elsewhere(PADDED_CHUNKS=1)
        for options in ("", "-output_compression 2"):
            (self.folder / "a.h5").unlink(missing_ok=True)
            self.assertEqual(self.execute("rd2d", RUN, options, "-ts_max_time 0.5", ranks=3, env=strange).stderr.count("plain HDF5"), 1)
            self.assertNotIn("plain HDF5", self.execute("rd2d", RUN, "-ts_max_time 0.75", ranks=2).stderr)
            self.check_continues(self.check(), ranks=2, env=strange)


class OtherReaders(WaveTest):
    def test_petsc_loads_a_frame(self):
        self.execute("rd2d", RUN, "-ts_max_time 0.25", ranks=3)
        printed = self.execute("tests/load", ranks=2).stdout
        if not printed:
            self.skipTest("this PETSc has no HDF5")
        np.testing.assert_array_equal(np.array(re.findall(r"^-?\d\S*$", printed, re.M), float), self.check()["u"][1].ravel())


class Signals(WaveTest):
    def test_a_hangup_gives_a_checkpoint_unless_it_is_ignored(self):
        for disposition, cause in ((signal.SIG_DFL, "Hangup"), (signal.SIG_IGN, "Terminated")):
            process = self.launch("rd2d", RUN, preexec_fn=lambda: signal.signal(signal.SIGHUP, disposition))
            self.wait_for(process, "solver")
            process.send_signal(signal.SIGHUP)
            if disposition == signal.SIG_IGN:
                self.wait_for(process, r"\d\d\d frames")
                process.terminate()
            self.assertIn(cause, process.communicate(timeout=60)[0])
            self.assertEqual((process.returncode, self.check().attrs["status"]), (75, "stopped"))

    def test_a_closed_pipe_does_not_end_a_run(self):
        reading, writing = os.pipe()
        os.close(reading)
        process = self.launch("rd2d", RUN, "-ts_max_time 1 -ts_monitor -ts_view -log_view -unknown", stdout=writing, stderr=writing)
        os.close(writing)
        self.assertEqual((process.wait(60), self.check()["time"][-1]), (0, 1))


class Limits(WaveTest):
    def test_a_grid_beyond_the_memory(self):
        for ranks in (1, 2):
            process = self.execute("rd2d", RUN, "-da_grid_x 20000 -da_grid_y 20000", ranks=ranks, status=1,
                                   preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 << 30, 4 << 30)))
            self.assertEqual(len(re.findall(r"rd2d: .*8e\+08 unknowns, which need at least 95.4 GiB", process.stderr)), 1, process.stderr)
            self.assertNotIn("PETSC ERROR", process.stderr)

    def test_memory_that_runs_out_beyond_the_estimate(self):
        process = self.execute("rd2d", "-da_grid_x 3000 -da_grid_y 3000 -output none", status=1,
                               preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (1200 << 20, 1200 << 20)))
        self.assertRegex(process.stderr, "^rd2d: warning: the grid may need .*\nrd2d: the memory has run out.*\n$")

    def test_frames_beyond_the_disk(self):
        self.assertRegex(self.execute("rd2d", RUN, "-da_grid_x 300 -da_grid_y 300 -ts_max_time 1e8 -ts_max_steps 1").stderr,
                         r"warning: the 80000000\d frames to come take 1.07e\+06 GiB")
        self.assertNotIn("frames to come", self.execute("rd2d", RUN, "-ts_max_time 1").stderr)

    def test_a_missing_file_of_options(self):
        for name, cause, ranks in (("absent.opts", "No such file", 1), ("absent:yaml", "No such file", 2), (self.folder, "directory", 1)):
            self.refuse("rd2d", "-options_file", name, naming=(str(name), cause), ranks=ranks)

    def test_names_reach_neither_the_terminal_nor_the_xdmf_raw(self):
        model = self.write("\033[2J.yaml", 'name: "a\\e[31m\\x9b\\nb"\n' + (self.folder / "wave.yaml").read_text())
        for name in (b"\033]0;x\a.h5", b"caf\xe9.h5"):
            words = [*command("rd2d", "-ts_max_time 0.1 -model", model, "-output"), name, b"-x\033[1m"]
            for more in ([], [], [b"-param", b"\033[0m=1"]):
                process = subprocess.run(words + more, cwd=self.folder, stdout=subprocess.PIPE, stderr=subprocess.STDOUT)
                self.assertEqual(process.returncode, len(more) // 2, process.stdout)
                self.assertTrue(process.stdout.decode().replace("\n", "").isprintable(), process.stdout)
                self.assertTrue(more or b"no file for ParaView" in process.stdout)
            np.testing.assert_array_equal(read(self.folder / os.fsdecode(name))["time"], [0, 0.1])
        self.assertEqual(list(self.folder.glob("*.xdmf")), [])


if __name__ == "__main__":
    unittest.main()
