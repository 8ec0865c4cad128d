#!/bin/sh
# Hashes the passwords from the environment into a file, so that none stands on a command line.
set -eu
umask 077
printf 'rigwatch:%s\nlab:%s\n' "$RIGWATCH_MQTT_PASSWORD" "$LAB_MQTT_PASSWORD" > /tmp/passwords
mosquitto_passwd -U /tmp/passwords
exec mosquitto -c /mosquitto/config/mosquitto.conf
