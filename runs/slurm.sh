#!/usr/bin/env bash
# A job that outlasts its time limit: shortly before it, the run writes a checkpoint and the job goes back into the queue.
#
#   sbatch --ntasks=64 --time=8:00:00 runs/slurm.sh rd2d -model mine.yaml -output mine.h5 -output_interval 10
#   sbatch --ntasks=64 --time=8:00:00 --array=1-9 runs/slurm.sh rd2d -model case%a.yaml -output case%a.h5
#
# The 300 seconds of warning must cover one step and one checkpoint. Set ITSFO_LAUNCHER=mpirun if srun does not start MPI programs here.
#SBATCH --job-name=itsfo
#SBATCH --signal=B:USR1@300
#SBATCH --requeue
#SBATCH --open-mode=append
set -u

stopping=false
cancelled=false
trap 'stopping=true' USR1
trap 'stopping=true; cancelled=true' TERM

readonly stopped=75 # the programs' exit status after a checkpoint on a signal or on -max_walltime
usr1=$(kill -l USR1)

if (($# == 0)); then
  echo "usage: sbatch [SLURM OPTIONS] slurm.sh PROGRAM [OPTIONS]" >&2
  exit 1
fi
read -ra launcher <<<"${ITSFO_LAUNCHER:-srun}"
command=("$@")

# Prints the last value of an option in PETSC_OPTIONS, on the command line, or in an -options_file there. PETSc ignores the case of names.
value_of() {
  local word previous=
  {
    echo "${PETSC_OPTIONS:-}"
    for word in "${command[@]}"; do
      printf '%s\n' "$word"
      [[ $previous != -options_file ]] || cut -d '#' -f 1 "$word"
      previous=$word
    done
  } | awk -v name="$1" '{ for (i = 1; i <= NF; i++) { if (tolower(last) == name) value = $i; last = $i } } END { print value }'
}

job=${SLURM_JOB_ID:-}
if [[ -n ${SLURM_ARRAY_TASK_ID:-} ]]; then
  # One task's SLURM_JOB_ID also names the whole array.
  job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
  command=("${command[@]//%a/$SLURM_ARRAY_TASK_ID}")
fi
# A last word of -restart lacks its value, which the program reports.
[[ -n $(value_of -restart) || ${command[-1]} == -restart ]] || command+=(-restart auto)
if [[ -n ${SLURM_ARRAY_TASK_ID:-} && $(value_of -restart) == auto && -z $(value_of -output) ]]; then
  command+=(-output "${command[0]##*/}_$SLURM_ARRAY_TASK_ID.h5")
fi

# With KillOnBadExit=1, the first rank to exit with 75 has the others killed, and srun reports their signal instead.
# SLURM_WAIT still ends the ranks that a crash leaves behind, after these seconds.
export SLURM_KILL_BAD_EXIT=0 SLURM_WAIT=${SLURM_WAIT:-30}

# Slurm warns only this shell. A signal interrupts `wait`, but not a command in the foreground.
"${launcher[@]}" "${command[@]}" &
run=$!
$stopping || wait "$run"
# The signal is repeated, since a launcher drops one that comes before it has started the ranks.
while $stopping && kill -USR1 "$run" 2>/dev/null; do sleep 2; done
wait "$run"
status=$?

if $stopping; then
  # The signal came before the program had set its handler. MPICH's mpiexec reports the bare number of the signal.
  ((status != 128 + usr1 && status != usr1)) || status=$stopped
  # After it has passed on a signal, MPICH's mpiexec sometimes reports 0. A run that did finish ends at once when it is requeued.
  [[ $status != 0 || ${launcher[0]##*/} == srun ]] || status=$stopped
fi
if ((status == stopped)) && ! $cancelled && [[ -n $job ]]; then
  # Without Incomplete, this would revive a job that was cancelled before its SIGTERM has reached this shell.
  scontrol requeue Incomplete "$job"
fi
exit "$status"
