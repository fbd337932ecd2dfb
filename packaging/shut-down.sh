#!/bin/sh
# Run as root before removing. It stops and disables the service. The database, the channel and the user stay.
if [ -d /run/systemd/system ]; then
  systemctl disable --now cacheserve || true
elif command -v systemctl >/dev/null; then
  systemctl disable cacheserve || true
fi
