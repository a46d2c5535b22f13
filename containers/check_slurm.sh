#!/bin/bash
# Run the Slurm scripts under a one-node Slurm of this script's own, on the loopback address. It takes some minutes.
# It needs root, and Debian's slurmctld, slurmd, slurm-client and munge. It stops the daemons that it starts.
set -euo pipefail
here=$(cd "$(dirname "$0")" && pwd)
scratch=$(mktemp -d)
chmod 755 "$scratch"
cd "$scratch"
export PATH=$here/../.venv/bin:$PATH SLURM_CONF=$scratch/slurm.conf
daemons=()

finish() {
    code=$?
    [[ $code == 0 ]] || tail -n 20 ./*.log ./*.out
    timeout 20 scancel --full --signal=KILL --partition=check 2>/dev/null || true
    timeout 30 sh -c 'while squeue -h | grep -q .; do sleep 1; done' || true
    kill "${daemons[@]}" 2>/dev/null || true
    wait
    rm -rf "$scratch"
}
trap finish EXIT

await() {
    for _ in $(seq 600); do
        if "$@"; then return; fi
        sleep 1
    done
    echo "Gave up waiting for: $*" >&2
    exit 1
}
job_shows() { scontrol show job "$1" | grep -E "$2" >/dev/null; }
queue_is_empty() { [[ -z $(squeue -h) ]]; }
node_is_idle() { [[ $(sinfo -h -o %t 2>/dev/null) == idle ]]; }

mkdir state spool
cat >slurm.conf <<END
ClusterName=check
SlurmctldHost=$(hostname -s)(127.0.0.1)
SlurmctldPort=16817
SlurmdPort=16818
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthInfo=socket=$scratch/munge.socket,cred_expire=10
StateSaveLocation=$scratch/state
SlurmdSpoolDir=$scratch/spool
SlurmctldPidFile=$scratch/slurmctld.pid
SlurmdPidFile=$scratch/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=2
SlurmdParameters=config_overrides
MailProg=/bin/true
NodeName=$(hostname -s) NodeAddr=127.0.0.1 CPUs=2
PartitionName=check Nodes=ALL Default=YES State=UP
END
mungekey --create --keyfile munge.key
munged --foreground --key-file "$scratch/munge.key" --socket "$scratch/munge.socket" --pid-file "$scratch/munge.pid" \
    --seed-file "$scratch/munge.seed" >munged.log 2>&1 &
daemons+=($!)
await test -S munge.socket
slurmctld -D >slurmctld.log 2>&1 &
daemons+=($!)
slurmd -D >slurmd.log 2>&1 &
daemons+=($!)
await node_is_idle

write_scenario() {
    cat >seasons.toml <<END
model = "malaria"
domain = { rectangle = [0, 0, 20, 10], cells = [80, 40] }
time = { end = $1, step = 0.02 }
parameters = { alpha_H = 0.2, alpha_M = 0.1, L = 500 }
initial = { S = 15, M = 230, I = { foci = [{ at = [5, 5], radius = 3, value = 9 }] } }
output = { every = 10, fields_every = 1000, report = false }
END
}

echo "A job that outlasts its time limit"
write_scenario 1000000
job=$(sbatch --parsable --ntasks=2 --time=2 --signal=B:USR1@80 "$here/requeue.sbatch" seasons.toml -o queued)
await job_shows "$job" 'Restarts=1|JobState=(FAILED|TIMEOUT|COMPLETED)'
scontrol hold "$job"
# However far this machine got, leave the second turn a little to do.
write_scenario "$(python -c 'import dolfepi; print(round(dolfepi.open("queued").info["time"], -1) + 30)')"
scontrol release "$job"
await queue_is_empty
cat "slurm-$job.out"
job_shows "$job" JobState=COMPLETED
dolfepi run seasons.toml -o unbroken >/dev/null
python -c '
import dolfepi, numpy
queued, unbroken = dolfepi.open("queued"), dolfepi.open("unbroken")
assert queued.info["status"] == "finished" and queued.info["ranks"] == 2 and len(queued.info["resumed"]) == 1
numpy.testing.assert_allclose(queued.totals, unbroken.totals, rtol=1e-6)
'

echo "A job under srun that is cancelled: it leaves a checkpoint, and does not come back"
write_scenario 1000000
job=$(LAUNCH="srun --mpi=pmi2" sbatch --parsable --ntasks=2 "$here/requeue.sbatch" seasons.toml -o cancelled)
await grep -qsE 't = |dolfepi:|error' "slurm-$job.out"
scancel "$job"
await queue_is_empty
cat "slurm-$job.out"
job_shows "$job" JobState=CANCELLED
python -c 'import dolfepi; info = dolfepi.open("cancelled").info; assert (info["status"], info["ranks"]) == ("stopped", 2)'

echo "A launcher that starts separate copies"
if srun --mpi=none -n 2 dolfepi run seasons.toml -o copies >copies.out 2>&1; then exit 1; fi
[[ $(grep -c 'separate copies, not one job' copies.out) == 1 && ! -e copies ]]

echo "An array"
write_scenario 10
sbatch --array=1-3 "$here/array.sbatch" seasons.toml --vary parameters.beta_H=0.01:0.1 --samples 7 -o swept
await queue_is_empty
[[ $(grep -c ',finished,' swept/sweep.csv) == 7 && -s swept/bands.png ]]
echo "All four went as they should, under $(sbatch --version)."
