"""runs/slurm.sh under a real Slurm with KillOnBadExit=1.

The tests run in namespaces of their own, so their daemons see no other Slurm, listen on no shared network, and end with this process.
"""
import os
import pathlib
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import unittest

from harness import BUILD, MPIEXEC, SOURCE, ProgramTest, end, read

NAMESPACES = "unshare --net --uts --pid --mount-proc --kill-child".split()
# Slurm resolves names with AI_ADDRCONFIG, which fails if 127.0.0.1 is the only address. The shell stays, to reap orphans.
ENTER = 'ip link set lo up && ip address add 127.0.0.2/8 dev lo && hostname localhost && mount -t tmpfs tmpfs /dev/shm && "$@"; exit'

CONFIGURATION = """
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmdSpoolDir={home}/spool
TmpFS={home}
SlurmctldPidFile={home}/slurmctld.pid
SlurmdPidFile={home}/slurmd.pid
SlurmctldDebug=debug
MailProg=/bin/true
MessageTimeout=60
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=pmix
KillOnBadExit=1
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=32
PartitionName=test Nodes=localhost Default=YES
"""

MODEL = "domain: {x: [0, 1]}\ngrid: [16]\ntime: [0, 1]\nspecies:\n  mine: {diffusion: 1, initial: x, reaction: cos(t), boundary: noflux}\n"
RUN = "-model mine.yaml -ts_adapt_type none -ts_dt 0.125 -progress_interval 0.1"
ENDLESS = "-ts_max_time 1e7"
ENDED = "COMPLETED", "FAILED", "CANCELLED", "TIMEOUT"


def slurm(*words, **keywords):
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True, timeout=100, **keywords).stdout


def wait_until(condition, evidence):
    deadline = time.monotonic() + 120
    while not condition():
        if time.monotonic() > deadline:
            raise AssertionError(f"Waited in vain.\n{evidence()}")
        time.sleep(0.2)


class Cluster:
    """munged, slurmctld and slurmd, with all their files in one folder. `cleanup` registers what stops them."""

    def __init__(self, cleanup):
        self.cleanup = cleanup
        self.home = home = pathlib.Path(tempfile.mkdtemp())
        cleanup(shutil.rmtree, home, ignore_errors=True)
        home.chmod(0o755)
        for name in ("state", "spool"):
            (home / name).mkdir()
        (home / "slurm.conf").write_text(CONFIGURATION.format(home=home))
        (home / "munge.key").write_bytes(os.urandom(128))
        (home / "munge.key").chmod(0o600)
        os.environ["SLURM_CONF"] = str(home / "slurm.conf")

        files = [f"--{kind}-file={home}/munge.{kind}" for kind in ("key", "pid", "seed")]
        self.start("munged", "--foreground", f"--socket={home}/munge.socket", *files)
        wait_until((home / "munge.pid").exists, self.log)
        self.start("slurmctld", "-D")
        self.start("slurmd", "-D")
        wait_until(lambda: slurm("sinfo", "--noheader", "--format=%t").strip() == "idle", self.log)

    def start(self, *words):
        with open(self.home / "log", "a") as log:
            self.cleanup(end, subprocess.Popen(words, stdin=subprocess.DEVNULL, stdout=log, stderr=log))

    def log(self):
        return (self.home / "log").read_text()


class Job:
    """A job, or a task of an array, that runs in `folder`"""

    def __init__(self, folder, number):
        self.folder, self.number = folder, number

    def log(self):
        path = self.folder / f"slurm-{self.number}.out"
        return path.read_text() if path.exists() else ""

    def show(self):
        return dict(re.findall(r"(\w+)=(\S*)", slurm("scontrol", "show", "job", self.number)))

    def wait_until(self, condition):
        wait_until(condition, lambda: f"{self.show()}\n{self.log()}")

    def wait_for(self, text):
        """Waits until the job has printed this, and holds the job, so that a requeue leaves it in the queue"""
        self.wait_until(lambda: self.show()["JobState"] in ENDED or text in self.log())
        assert text in self.log(), self.log()
        slurm("scontrol", "hold", self.number)

    def warn(self):
        slurm("scancel", "--batch", "--signal=USR1", self.number)

    def outcome(self):
        """Waits until the job has ended or is held in the queue. Gives its state, and how often it was requeued."""
        shown = {}

        def is_at_rest():
            shown.update(self.show())
            return shown["JobState"] in ENDED or shown["JobState"] == "PENDING" and shown["Priority"] == "0"

        self.wait_until(is_at_rest)
        return shown["JobState"], int(shown["Restarts"])


def submit(folder, arguments, sbatch="", program=None, **environment):
    """Submits runs/slurm.sh with two ranks. `program` is a shell script that each rank runs, with the arguments."""
    (folder / "mine.yaml").write_text(MODEL)
    if program:
        write_script(folder / "program", program)
        arguments = "./program " + arguments
    environment = {**os.environ, "PATH": f"{folder}:{BUILD}:{os.environ['PATH']}", **environment}
    words = "sbatch", "--parsable", "--ntasks=2", "--time=60", *sbatch.split(), SOURCE / "runs/slurm.sh", *arguments.split()
    return Job(folder, slurm(*words, cwd=folder, env=environment).strip())


def write_script(path, text):
    path.write_text(f"#!/bin/sh\n{text}\n")
    path.chmod(0o755)


class Slurm(ProgramTest):
    @classmethod
    def setUpClass(cls):
        """Starts the cluster, and two jobs that wait for Slurm's clock while the other tests run"""
        cls.cluster = Cluster(cls.addClassCleanup)
        limited, crashed = cls.cluster.home / "limited", cls.cluster.home / "crashed"
        limited.mkdir()
        crashed.mkdir()
        cls.crashed = submit(crashed, "", program='[ "$SLURM_PROCID" = 0 ] || kill -KILL $$; exec sleep 1000')

        (limited / "end").write_text(ENDLESS)
        # Rank 1 exits later than rank 0, as on a large machine
        late = 'trap "" USR1; "$@"; status=$?; sleep $((2 * SLURM_PROCID)); exit $status'
        cls.limited = submit(limited, f"rd1d {RUN} -output mine.h5 -options_file end", program=late)
        cls.limited.wait_for("left")
        # Slurm looks at time limits every 30 s. The ranks are paused until then, to leave the cores to others.
        slurm("scancel", "--signal=STOP", cls.limited.number + ".0")
        slurm("scontrol", "update", f"JobId={cls.limited.number}", "TimeLimit=5")

    def submit(self, *arguments, **keywords):
        job = submit(self.folder, *arguments, **keywords)
        self.addCleanup(subprocess.run, ["scancel", "--quiet", job.number])
        return job

    def assert_outcome(self, job, state, requeues):
        self.assertEqual(job.outcome(), (state, requeues), job.log())

    def assert_outputs(self, folder, **statuses):
        """The folder has just these output files, each with the user's model and this status"""
        results = {path.stem: read(path) for path in folder.glob("*.h5")}
        self.assertEqual({name: result.attrs["status"] for name, result in results.items()}, statuses)
        for result in results.values():
            self.assertIn("mine", result)

    def test_a_cancelled_job_is_not_requeued(self):
        job = self.submit(f"rd1d {RUN} {ENDLESS}")
        job.wait_for("left")
        slurm("scancel", job.number)
        self.assert_outcome(job, "CANCELLED", 0)

    def test_a_job_that_is_cancelled_just_before_its_requeue_stays_cancelled(self):
        write_script(self.folder / "scontrol", f'trap "" TERM; scancel "$SLURM_JOB_ID"; {shutil.which("scontrol")} "$@"; echo asked')
        job = self.submit("", program="exit 75")
        job.wait_until(lambda: "asked" in job.log())
        self.assertEqual(job.show()["Restarts"], "0")

    def test_sigterm_to_the_script_stops_the_run_for_good(self):
        job = self.submit(f"rd1d {RUN} {ENDLESS}")
        job.wait_for("left")
        slurm("scancel", "--batch", "--signal=TERM", job.number)
        self.assert_outcome(job, "FAILED", 0)
        self.assert_outputs(self.folder, rd1d="stopped")

    def test_a_run_that_fails_or_finishes_after_the_warning_is_not_requeued(self):
        self.write("pole.yaml", "time: [0, 2]\nspecies:\n  y: {initial: 1, reaction: y^2}\n")
        # The rank lasts until the warning, and then exits with the run's status
        program = 'trap "" USR1; "$@"; status=$?; trap "exit $status" USR1; echo waiting; while :; do sleep 0.1; done'
        fails, finishes = (self.submit(f"kinetics -model pole.yaml {options}", sbatch="--ntasks=1", program=program)
                           for options in ("-output fails.h5", "-output finishes.h5 -ts_max_time 0.5"))
        for job in (fails, finishes):
            job.wait_for("waiting")
            job.warn()
        self.assert_outcome(fails, "FAILED", 0)
        self.assertEqual(fails.show()["ExitCode"], "2:0")
        self.assert_outcome(finishes, "COMPLETED", 0)

    def test_a_warning_before_the_handlers_are_set_requeues(self):
        job = self.submit("", program="echo loading; exec sleep 1000")
        job.wait_for("loading")
        job.warn()
        self.assert_outcome(job, "PENDING", 1)

    def test_a_warning_that_the_launcher_drops_is_repeated(self):
        write_script(self.folder / "launcher", """trap 'trap "" USR1; exec srun "$@"' USR1; echo waiting; while :; do sleep 0.1; done""")
        job = self.submit(f"rd1d {RUN} {ENDLESS}", ITSFO_LAUNCHER="./launcher")
        job.wait_for("waiting")
        job.warn()
        self.assert_outcome(job, "PENDING", 1)

    def test_mpirun_as_the_launcher(self):
        job = self.submit(f"rd1d {RUN} {ENDLESS}", ITSFO_LAUNCHER=f"{MPIEXEC} -n 2", OMPI_MCA_oob_tcp_if_include="lo")
        job.wait_for("left")
        job.warn()
        self.assert_outcome(job, "PENDING", 1)
        self.assert_outputs(self.folder, rd1d="stopped")

    def test_a_launcher_that_reports_as_mpichs_does(self):
        """After the warning it may exit with 0, or with the number of the signal"""
        write_script(self.folder / "launcher", 'trap "exit $1" USR1; echo waiting; while :; do sleep 0.1; done')
        jobs = [self.submit("rd1d", ITSFO_LAUNCHER=f"./launcher {status}") for status in (0, signal.SIGUSR1.value)]
        for job in jobs:
            job.wait_for("waiting")
            job.warn()
        for job in jobs:
            self.assert_outcome(job, "PENDING", 1)

    def test_tasks_of_an_array_have_their_own_files_and_requeue_alone(self):
        for index, text in enumerate(("-ts_max_time 1", ENDLESS, ENDLESS), 1):
            self.write(f"end{index}", text)
        array = self.submit(f"rd1d {RUN} -options_file end%a", sbatch="--array=1-3 --ntasks=1")
        finished, running, warned = (Job(self.folder, f"{array.number}_{index}") for index in (1, 2, 3))
        running.wait_for("left")
        warned.wait_for("left")
        self.assertEqual(warned.show()["JobId"], array.number)
        self.assert_outcome(finished, "COMPLETED", 0)
        warned.warn()
        self.assert_outcome(warned, "PENDING", 1)
        self.assertEqual(running.show()["JobState"], "RUNNING")
        running.warn()
        self.assert_outcome(running, "PENDING", 1)
        self.assert_outcome(finished, "COMPLETED", 0)
        self.assert_outputs(self.folder, rd1d_1="finished", rd1d_2="stopped", rd1d_3="stopped")

    def test_the_users_restart_is_obeyed(self):
        self.write("mine.yaml", MODEL)
        self.solve("rd1d", RUN, output="a.h5")
        for name in "bcd":
            shutil.copy(self.folder / "a.h5", self.folder / f"{name}.h5")
        self.write("options", "-RESTART b.h5 # -restart auto\n")
        jobs = [self.submit("rd1d -restart a.h5 -ts_max_time 2"),
                self.submit("rd1d -options_file options -ts_max_time 2"),
                self.submit("rd1d -ts_max_time 2", PETSC_OPTIONS="-restart c.h5"),
                self.submit("rd1d -restart d.h5 -ts_max_time 2", sbatch="--array=1")]
        self.assert_outcome(self.submit("rd1d -restart"), "FAILED", 0)
        for job in jobs:
            self.assert_outcome(job, "COMPLETED", 0)
        self.assert_outputs(self.folder, a="finished", b="finished", c="finished", d="finished")
        for name in "abcd":
            self.assertEqual(read(self.folder / f"{name}.h5")["time"][-1], 2)

    # unittest goes by the alphabet, so these two come last.
    def test_when_the_limit_nears_the_job_requeues_and_runs_to_its_end(self):
        job = self.limited
        job.wait_until(lambda: re.search(rf"warning signal \d+ to JobId={job.number}\b", self.cluster.log()))
        slurm("scancel", "--signal=CONT", job.number + ".0")
        self.assert_outcome(job, "PENDING", 1)
        self.assert_outputs(job.folder, mine="stopped")
        reached = read(job.folder / "mine.h5").checkpoint.time
        self.assertGreater(reached, 0)

        (job.folder / "end").write_text(f"-ts_max_time {reached + 1}")
        # Slurm delays a requeued job by two minutes. It must only start in a later second than it ended.
        slurm("scontrol", "update", f"JobId={job.number}", "TimeLimit=60", "StartTime=now+2")
        slurm("scontrol", "release", job.number)
        self.assert_outcome(job, "COMPLETED", 1)
        # A new run would have left the first file as mine.1.h5
        self.assert_outputs(job.folder, mine="finished")
        self.assertEqual(read(job.folder / "mine.h5")["time"][-1], reached + 1)

    def test_with_one_rank_crashed_the_job_ends(self):
        self.assert_outcome(self.crashed, "FAILED", 0)


if __name__ == "__main__":
    if "ITSFO_IN_NAMESPACES" not in os.environ:
        inherited = {name: value for name, value in os.environ.items() if not name.startswith(("SLURM", "SBATCH", "SCANCEL", "SINFO", "SCONTROL"))}
        os.execvpe(NAMESPACES[0], [*NAMESPACES, "sh", "-c", ENTER, "sh", sys.executable, "-B", *sys.argv],
                   {**inherited, "ITSFO_IN_NAMESPACES": "1", "PATH": os.environ["PATH"] + ":/usr/sbin:/sbin"})
    unittest.main()
