#!/usr/bin/env bash
# Run a command beside a one-node Slurm that listens on 127.0.0.1 only, and then remove it:
#   sudo tests/workflow/with_slurm.sh .venv/bin/pytest -m slurm
# Needs root and Debian's slurm-wlm and munge.
set -euo pipefail

# The default location, because the executor starts job steps without SLURM_CONF.
conf=/etc/slurm/slurm.conf

fail() { echo "Error: $1" >&2; exit 1; }
[[ $# -gt 0 ]] || fail "give a command, such as: $0 .venv/bin/pytest -m slurm"
[[ $EUID -eq 0 ]] || fail "Slurm's daemons need root."
PATH=$PATH:/usr/sbin
for program in munged slurmctld slurmd sbatch; do
    command -v $program >/dev/null || fail "$program is missing: apt-get install slurm-wlm munge"
done
[[ ! -e $conf ]] || fail "$conf exists. If that cluster runs, run the command without this script."

state=$(mktemp -d /tmp/slurm.XXXXXX)
daemons=()
clean_up() {
    timeout 10 scancel --user root 2>/dev/null || true
    for pid in "${daemons[@]}"; do
        kill "$pid" 2>/dev/null && wait "$pid" || true
    done
    rm -rf "$conf" "$state"
}
trap clean_up EXIT
trap 'exit 130' INT TERM

chmod 755 "$state"
(umask 077; head -c 1024 /dev/urandom >"$state/munge.key")
node=$(hostname -s)
cat >$conf <<CONF
ClusterName=local
SlurmctldHost=$node(127.0.0.1)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
AuthInfo=socket=$state/munge.socket
SlurmUser=root
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldPidFile=$state/slurmctld.pid
SlurmdPidFile=$state/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=$node NodeAddr=127.0.0.1 CPUs=$(getconf _NPROCESSORS_ONLN) RealMemory=$(awk '/MemTotal/ {print int($2 / 1024)}' /proc/meminfo)
PartitionName=local Nodes=ALL Default=YES MaxTime=INFINITE State=UP
CONF

# NoInAddrAny binds the address of the host's name, whatever the addresses above say.
address=$(getent ahostsv4 "$(hostname)" | awk 'NR == 1 {print $1}')
[[ $address == 127.0.0.1 ]] || fail "$(hostname) must resolve to 127.0.0.1; see /etc/hosts."

start() { "$@" >"$state/$1.log" 2>&1 & daemons=($! "${daemons[@]}"); }
await() {
    for _ in {1..60}; do
        "$@" && return
        sleep 1
    done
    tail "$state"/*.log >&2
    fail "Slurm did not start."
}
is_idle() { [[ $(sinfo --noheader --format %T 2>/dev/null) == idle ]]; }

start munged --foreground --key-file "$state/munge.key" --socket "$state/munge.socket" \
    --pid-file "$state/munged.pid" --seed-file "$state/munged.seed"
await test -S "$state/munge.socket"
start slurmctld -D
start slurmd -D
await is_idle
"$@"
