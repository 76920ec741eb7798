#!/usr/bin/env bash
# with-slurm.sh STATE_FOLDER COMMAND...: run a command with a one-node Slurm at its service.
# The daemons live in private network and mount namespaces, with loopback as the only interface.
set -euo pipefail

if [ "$1" != --inside ]; then
    exec unshare --net --mount bash "$0" --inside "$@"
fi
state=$2
shift 2
if [ "$(readlink /proc/self/ns/net)" = "$(readlink "/proc/$PPID/ns/net")" ]; then
    echo "Refusing to start Slurm outside a private network namespace." >&2
    exit 1
fi

ip link set lo up
# Without a second address, Slurm cannot resolve even 127.0.0.1.
ip address add 127.0.0.2/8 dev lo

mkdir -p "$state"/{etc,state,spool}
cat >"$state/etc/slurm.conf" <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=root
AuthType=auth/munge
AuthInfo=socket=$state/munge.sock
StateSaveLocation=$state/state
SlurmdSpoolDir=$state/spool
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
JobCompType=jobcomp/filetxt
JobCompLoc=$state/completed.txt
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
AccountingStorageType=accounting_storage/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_Core_Memory
SlurmdParameters=config_overrides
ReturnToService=2
MinJobAge=3600
SchedulerParameters=batch_sched_delay=0
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2 RealMemory=8000
PartitionName=debug Nodes=localhost Default=YES MaxTime=INFINITE State=UP
CONF
# Snakemake's plugin drops SLURM_CONF, so the file must be in the usual place.
mount --bind "$state/etc" /etc/slurm

daemons=()
start() {
    "$@" >"$state/$1.log" 2>&1 </dev/null &
    daemons=("$!" "${daemons[@]}")
}
stop() {
    timeout 10 scancel --partition debug 2>/dev/null || true
    for pid in "${daemons[@]}"; do
        kill "$pid" 2>/dev/null || true
        for _ in $(seq 50); do kill -0 "$pid" 2>/dev/null && sleep 0.1; done
        kill -KILL "$pid" 2>/dev/null || true
    done
}
await() {
    for _ in $(seq 120); do
        "$@" && return
        sleep 0.25
    done
    tail -n 20 "$state"/*.log >&2
    return 1
}
node_is_idle() { [ "$(timeout 5 sinfo --noheader --format %T 2>/dev/null)" = idle ]; }
trap stop EXIT

(umask 077 && head -c 1024 /dev/urandom >"$state/munge.key")
start munged --foreground --force --origin=127.0.0.1 --key-file="$state/munge.key" \
    --socket="$state/munge.sock" --pid-file="$state/munged.pid" --seed-file="$state/munged.seed"
await test -S "$state/munge.sock"
start slurmctld -D -c
start slurmd -D -N localhost
await node_is_idle

# A Snakemake that waits for Slurm ignores SIGTERM.
timeout --signal KILL 600 "$@"
