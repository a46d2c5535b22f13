#!/bin/bash
# One long run, which requeues itself until it is finished:
#     sbatch --ntasks=64 --time=12:00:00 requeue.sbatch SCENARIO -o DIR [options of `dolfepi run`]
#SBATCH --job-name=dolfepi
#SBATCH --ntasks=4
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@180
#SBATCH --requeue
#SBATCH --open-mode=append
set -u

# LAUNCH is all that stands before `dolfepi`, such as "srun --mpi=pmi2 apptainer exec dolfepi.sif".
read -ra launch <<<"${LAUNCH:-mpirun -n $SLURM_NTASKS}"
"${launch[@]}" dolfepi run "$@" --resume </dev/null &
launcher=$!

out_of_time=
trap 'out_of_time=yes; kill -USR1 $launcher' USR1
trap : TERM # scancel tells the ranks itself: wait for their checkpoint

# A signal ends `wait` early, and a last `wait` gives the exit code in any case.
while kill -0 $launcher 2>/dev/null; do wait $launcher; done
wait $launcher
code=$?

if [[ $code == 75 && $out_of_time ]]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit $code
