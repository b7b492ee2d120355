#!/usr/bin/env bash
# Runs a command beside a throwaway Slurm cluster: with-cluster.sh COMMAND...
#
# Both are in namespaces of their own, so the ports are private and no daemon outlives the command.
# The command finds the cluster's folder in TEST_CLUSTER, or else the reason in NO_TEST_CLUSTER.
set -euo pipefail
PATH=$PATH:/usr/sbin
isolated=(unshare --net --uts --pid --fork --kill-child --mount-proc)

if [ -z "${TEST_CLUSTER:-}" ] || [ $$ != 1 ]; then
  unset TEST_CLUSTER
  for program in slurmctld slurmd slurmrestd scontrol munged ip jq setpriv unshare; do
    command -v $program >/dev/null || NO_TEST_CLUSTER="$program is not installed" exec "$@"
  done
  "${isolated[@]}" true || NO_TEST_CLUSTER="making namespaces needs root" exec "$@"
  folder=$(mktemp -d)
  trap 'rm -rf "$folder"' EXIT
  TEST_CLUSTER=$folder "${isolated[@]}" "$0" "$@"
  exit
fi

folder=$TEST_CLUSTER
chmod 755 "$folder"
mkdir "$folder"/{state,c1,c2,c3,c4}
hostname localhost
ip link set lo up
ip address add 127.0.0.2/8 dev lo # with 127.0.0.1 alone, Slurm resolves no address at all
for key in munge jwt; do
  (umask 077 && head -c 64 /dev/urandom >"$folder/$key.key")
done

export SLURM_CONF=$folder/slurm.conf
cat >"$SLURM_CONF" <<END
ClusterName=prairie
SlurmUser=root
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny

AuthInfo=socket=$folder/munge.socket
AuthAltTypes=auth/jwt
AuthAltParameters=jwt_key=$folder/jwt.key

StateSaveLocation=$folder/state
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdSpoolDir=$folder/%n
SlurmdPidFile=$folder/%n.pid

# No cgroups, MPI or mail
ProctrackType=proctrack/pgid
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true

NodeName=c[1-4] NodeHostname=localhost NodeAddr=127.0.0.1 Port=[7001-7004]
NodeName=f[1-19] NodeHostname=localhost NodeAddr=127.0.0.1 Port=[7101-7119] State=FUTURE
PartitionName=bluestem Nodes=c[1-4] Default=YES
PartitionName=debug Nodes=c4
END

await() {
  for _ in $(seq 300); do
    "$@" >/dev/null 2>&1 && return
    sleep 0.2
  done
  tail -n 20 "$folder"/*.log >&2
  echo "The cluster did not start: '$*' keeps failing." >&2
  exit 1
}
nodes_are_idle() { [ "$(sinfo --noheader --format=%T)" = idle ]; }
slurmrestd_listens() { : </dev/tcp/127.0.0.1/6820; }

munged --foreground --force --socket="$folder/munge.socket" --key-file="$folder/munge.key" \
  --pid-file="$folder/munged.pid" --seed-file="$folder/munged.seed" &>"$folder/munged.log" &
await munge --no-input --socket="$folder/munge.socket"
slurmctld -D &>"$folder/slurmctld.log" &
for node in c1 c2 c3 c4; do
  slurmd -D -N $node &>"$folder/$node.log" &
done
# It refuses to run as root, and its other plugins need an accounting database.
SLURM_JWT=daemon setpriv --reuid=slurm --regid=slurm --clear-groups \
  slurmrestd -a rest_auth/jwt -s openapi/v0.0.38 127.0.0.1:6820 &>"$folder/slurmrestd.log" &
await nodes_are_idle
await slurmrestd_listens

"$@"
