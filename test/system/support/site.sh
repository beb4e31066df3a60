#!/bin/sh
# Boots IMAGE behind a router, in throwaway namespaces, until standard input closes. Prints the router's process id.
# The machine's disk survives its reboots and nothing else. It has a copy of CHECKOUT in /srv/checkout, and NODE in
# /srv/node. Usage: site.sh IMAGE CHECKOUT NODE
set -eu

overlay() {
  layers=$(mktemp --directory --tmpdir=/run)
  mkdir -p "$layers/lower" "$layers/upper" "$layers/work" "$2"
  # The bind keeps commas and colons in the path out of the mount options.
  mount --bind "$1" "$layers/lower"
  mount -t overlay overlay -o "lowerdir=$layers/lower,upperdir=$layers/upper,workdir=$layers/work" "$2"
}

case $1 in
  --in-cgroup)
    echo $$ >"$2/cgroup.procs"
    shift 2
    exec unshare --cgroup --net --mount --pid --fork --kill-child "$0" --router "$@"
    ;;
  --router)
    # /proc is still the caller's here, so this is the id by which the caller knows us.
    read -r pid _ </proc/self/stat
    echo "$pid"
    exec >&2
    mount -t proc proc /proc
    mount -t sysfs sysfs /sys
    # Debian 13 boots only on cgroup v2, whatever this host uses.
    mount -t cgroup2 cgroup2 /sys/fs/cgroup
    mount -t tmpfs tmpfs /run
    overlay "$2" /run/root
    overlay "$3" /run/root/srv/checkout
    install -D /dev/null /run/root/srv/node/node
    mount --bind --read-only "$4" /run/root/srv/node/node
    # With an empty machine id, systemd would enable every installed unit at the first boot.
    tr -d - </proc/sys/kernel/random/uuid >/run/root/etc/machine-id
    printf '[main]\nno-auto-default=*\ndns=none\n' >/run/root/etc/NetworkManager/conf.d/test.conf
    # No name is ever looked up: sudo would wait for the answer.
    echo laptop >/run/root/etc/hostname
    echo '127.0.0.1 localhost laptop' >/run/root/etc/hosts
    : >/run/root/etc/resolv.conf
    ip link set lo up
    ip link add lan type bridge
    ip address add 192.0.2.1/24 dev lan
    ip link set lan up
    rebooted=133 status=133
    while [ "$status" = "$rebooted" ]; do
      status=0
      SYSTEMD_NSPAWN_UNIFIED_HIERARCHY=1 systemd-nspawn --quiet --boot --directory=/run/root --machine=laptop \
        --network-bridge=lan --register=no --keep-unit --link-journal=no --resolv-conf=off --timezone=off \
        --console=passive || status=$?
      ip link delete vb-laptop 2>/dev/null || true
    done
    exit "$status"
    ;;
esac

cgroup=$(findmnt --noheadings --first-only --types cgroup2 --output TARGET)$(sed -n 's/^0:://p' /proc/self/cgroup)
cgroup=$cgroup/zone-test-$$
mkdir "$cgroup"

clean_up() {
  kill -KILL "$site" 2>/dev/null || true
  while grep -q 'populated 1' "$cgroup/cgroup.events"; do sleep 0.05; done
  find "$cgroup" -depth -type d -delete
}

"$0" --in-cgroup "$cgroup" "$@" </dev/null &
site=$!
trap clean_up EXIT
trap exit INT TERM HUP
read -r _ || true
