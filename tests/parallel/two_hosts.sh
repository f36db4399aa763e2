#!/bin/bash
# Run a command on two ranks, each on a host of its own: network namespaces that a veth pair joins,
# with their own names and kernel caches. Call it in new network, UTS and process namespaces.
set -eu
unshare --net --uts sleep infinity &
beta=$!
until [ "$(readlink /proc/$beta/ns/uts)" != "$(readlink /proc/self/ns/uts)" ]; do sleep 0.02; done
there="nsenter --target $beta --net --uts"
ip link add wire type veth peer name wire netns $beta
join='hostname $0; ip link set lo up; ip address add $1/24 dev wire; ip link set wire up'
sh -ec "$join" alpha 10.0.0.1
$there sh -ec "$join" beta 10.0.0.2

printf '#!/bin/sh\nshift\nHPCLS_CACHE=%q exec %s sh -c "$*"\n' "$PWD/cache-beta" "$there" > agent
chmod +x agent
export HPCLS_CACHE=$PWD/cache-alpha OMPI_MCA_plm_rsh_agent=$PWD/agent PRTE_MCA_plm_ssh_agent=$PWD/agent
export OMPI_MCA_oob_tcp_if_include=wire OMPI_MCA_btl_tcp_if_include=wire
export OMPI_MCA_pml=ob1 OMPI_MCA_btl=tcp,self
mpirun --host 10.0.0.1,10.0.0.2 -n 2 "$@"
