#!/bin/sh
# Installs Debian packages without starting or enabling their services. Debian does both by default, and a
# NetworkManager that was only wanted for the lab would take over the host's network.
set -eu

POLICY=/usr/sbin/policy-rc.d
SAVED_POLICY=$POLICY.before-zone
MARK='# Written by zone for the length of one apt-get run.'

boot_links() {
  find /etc/systemd/system /etc/systemd/user /etc/rc?.d -type l ! -name 'K[0-9][0-9]*' ! -lname /dev/null 2>/dev/null || true
}

restore() {
  rm -f "$POLICY"
  if [ -e "$SAVED_POLICY" ] || [ -L "$SAVED_POLICY" ]; then mv "$SAVED_POLICY" "$POLICY"; fi
  boot_links | grep -vxF -e "$links_before" | while read -r link; do
    case $link in
      /etc/rc?.d/S*) mv "$link" "${link%/*}/K${link##*/S}" ;;
      *) rm -f "$link" ;;
    esac
  done
  if [ -d /run/systemd/system ]; then systemctl daemon-reload; fi
}

links_before=$(boot_links)
# A file with the mark is what a killed run left behind, not the administrator's.
if [ -e "$POLICY" ] && ! grep -qxF "$MARK" "$POLICY"; then mv "$POLICY" "$SAVED_POLICY"; fi
trap restore EXIT
trap 'exit 130' HUP INT TERM
printf '#!/bin/sh\n%s\nexit 101\n' "$MARK" >"$POLICY"
chmod 755 "$POLICY"

export DEBIAN_FRONTEND=noninteractive NEEDRESTART_SUSPEND=1
# One unreachable third-party source fails the update, yet the install can still succeed.
apt-get update -qq >&2 || true
apt-get install -qq --yes --no-install-recommends --no-remove -o DPkg::Lock::Timeout=300 "$@" >&2 </dev/null
