#!/bin/sh
# Makes the broker's two users from the environment: `feed` may only publish ticks, and `shockwatch` only read.
set -eu
umask 077
cd /mosquitto/data
rm -f passwords acl
printf 'feed:%s\nshockwatch:%s\n' "$FEED_PASSWORD" "$MQTT_PASSWORD" > passwords
mosquitto_passwd -U passwords
printf 'user feed\ntopic write ticks/#\n\nuser shockwatch\ntopic read ticks/#\n' > acl
if [ "$(id -u)" = 0 ]; then
    chown -R mosquitto .
fi
exec mosquitto -c /mosquitto/config/mosquitto.conf
