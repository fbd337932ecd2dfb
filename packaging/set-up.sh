#!/bin/sh
# Run as root after installing or upgrading. It makes the service's user, folder and channel if they are missing, and
# lets the new version take over from a service that runs. It starts nothing, and changes the owner of nothing.
set -eu
PATH=$PATH:/usr/sbin:/sbin
home=/var/nom/cacheserve
channels=/etc/channel.conf

note() { printf 'cacheserve: %s\n' "$*" >&2; }
service_may() { runuser -u cacheserve -- test "$@"; }
new_channel() { echo "cacheserve 127.0.0.1#9434 $(head -c 36 /dev/urandom | base64)"; }

if [ "$(id -u)" != 0 ]; then
  note 'run this as root'
  exit 1
fi

getent group cacheserve >/dev/null || groupadd --system cacheserve
getent passwd cacheserve >/dev/null ||
  useradd --system --gid cacheserve --home-dir "$home" --no-create-home --shell /usr/sbin/nologin cacheserve

[ -d /var/nom ] || install -d -m 755 /var/nom
if [ ! -e "$home" ]; then
  install -d -o cacheserve -g cacheserve -m 700 "$home"
  note 'to start the service, now and at each boot: systemctl enable --now cacheserve'
elif ! service_may -w "$home"; then
  note "the service cannot write $home. Before you start it, run: chown -R cacheserve: $home"
fi

if [ ! -e "$channels" ]; then
  install -g cacheserve -m 640 /dev/null "$channels"
  new_channel >>"$channels"
elif ! grep -Eq "^[[:space:]]*[\"']?cacheserve[\"']?[[:space:]]" "$channels"; then
  if [ -n "$(find -L "$channels" -perm -o=r)" ]; then
    note "every user can read $channels, so no secret was added to it." \
      "Run: chgrp cacheserve $channels && chmod 640 $channels && $0"
  else
    printf '\n%s\n' "$(new_channel)" >>"$channels"
  fi
fi
service_may -r "$channels" ||
  note "the service cannot read $channels. Before you start it, run: chgrp cacheserve $channels && chmod g+r $channels"

for file in /usr/local/nom/etc/sysconfig/cacheserve /etc/sysconfig/cacheserve /etc/default/cacheserve; do
  if grep -Eqs '^[[:space:]]*CACHESERVE_(USER|ROOTDIR)=' "$file"; then
    note "CACHESERVE_USER and CACHESERVE_ROOTDIR in $file have no effect; the unit sets the user and the sandbox"
  fi
done

[ -d /run/systemd/system ] || exit 0
systemctl daemon-reload
systemctl is-active --quiet cacheserve || exit 0
# A restart is left to the operator: if the new version cannot start, it would leave no server at all.
if systemctl reload cacheserve; then
  note 'the new version has taken over'
else
  note 'WARNING: the new version could not take over, and the old one still serves.' \
    'See journalctl -u cacheserve, then run systemctl reload cacheserve, or systemctl restart cacheserve.'
fi
