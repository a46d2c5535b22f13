#!/bin/bash
# A sweep, shared among the tasks of an array that counts from 1:
#     sbatch --array=1-50 array.sbatch SCENARIO --vary ... -o DIR [options of `dolfepi sweep`]
# The last task to end writes sweep.csv. If some ran out of time, submit the same again: it does only what is left.
#SBATCH --job-name=dolfepi-sweep
#SBATCH --array=1-10
#SBATCH --ntasks=1
#SBATCH --time=01:00:00
#SBATCH --signal=B:USR1@180
set -u

# LAUNCH is all that stands before `dolfepi`, such as "apptainer exec dolfepi.sif".
read -ra launch <<<"${LAUNCH:-mpirun -n $SLURM_NTASKS}"
exec "${launch[@]}" dolfepi sweep "$@" --task "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_MAX"
