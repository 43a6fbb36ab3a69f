#!/bin/sh
# Starts nginx with the service's limit on a body. Arguments go to nginx.
set -eu

limit="${RADCORE_MAX_BODY_BYTES:-268435456}"
case "$limit" in
  *[!0-9]* | 0*)
    echo "RADCORE_MAX_BODY_BYTES must be a number of bytes above 0, in plain digits" >&2
    exit 2 ;;
esac

folder="${TMPDIR:-/tmp}"
sed "s/@MAX_BODY_BYTES@/$limit/g" "$(dirname "$0")/nginx.conf" > "$folder/nginx.conf"
exec nginx -e stderr -p "$folder/" -c nginx.conf "$@"
