#!/bin/bash
# A one-node Slurm in the folder $1, for network and process namespaces of its own. It runs until
# its standard input ends.
set -eu
dir=$1 host=$(hostname -s)
ip link set lo up
ip address add 127.0.0.2/8 dev lo
mkdir "$dir/state" "$dir/spool" "$dir/tmp"
head -c 128 /dev/urandom > "$dir/munge.key"
chmod 400 "$dir/munge.key"
cat > "$dir/slurm.conf" <<END
ClusterName=test
SlurmctldHost=$host(127.0.0.1)
SlurmUser=root
AuthInfo=socket=$dir/munge.sock
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/spool
# A killed cluster leaves PMIx's folders here. In /tmp they would stop the next one's jobs.
TmpFS=$dir/tmp
SlurmctldPidFile=$dir/ctld.pid
SlurmdPidFile=$dir/d.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
ReturnToService=2
KillOnBadExit=1
MpiDefault=pmix
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmdParameters=config_overrides
GresTypes=gpu
NodeName=$host NodeAddr=127.0.0.1 CPUs=2 Gres=gpu:2
PartitionName=debug Nodes=ALL Default=YES State=UP
END
# Slurm wants devices. These are copies of /dev/null and /dev/zero.
mknod "$dir/gpu0" c 1 3
mknod "$dir/gpu1" c 1 5
echo "Name=gpu File=$dir/gpu[0-1]" > "$dir/gres.conf"
export SLURM_CONF=$dir/slurm.conf
munged -F -f --key-file="$dir/munge.key" --socket="$dir/munge.sock" --pid-file="$dir/munge.pid" \
    --seed-file="$dir/munge.seed" &
until [ -S "$dir/munge.sock" ]; do sleep 0.1; done
slurmctld -D &
slurmd -D &
cat
