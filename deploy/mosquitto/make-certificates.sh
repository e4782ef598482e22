#!/bin/sh
# Makes a private authority, a certificate for the broker, and one for each client that is named.
# Files that exist are kept, so run it again to add a client.
set -eu
if [ $# -lt 2 ]; then
    echo "usage: $0 FOLDER BROKER_HOST[,OTHER_NAME...] [CLIENT...]" >&2
    exit 2
fi
mkdir -p "$1"
cd "$1"
names=$(echo "$2" | tr ',' '\n' | sed -E 's/^[0-9.]+$|^.*:.*$/IP:&/; t; s/^/DNS:/' | paste -sd, -)
shift 2
umask 077

request() { # NAME, then further options
    name=$1
    shift
    log=$(openssl req -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout "$name.key" "$@" 2>&1) ||
        { echo "$log" >&2; exit 1; }
}

issue() { # NAME EXTENSIONS
    [ ! -e "$1.crt" ] && [ ! -e "$1.key" ] || { echo "kept $1.crt"; return; }
    request "$1" -subj "/CN=$1" -out "$1.csr"
    printf 'authorityKeyIdentifier=keyid\n%b\n' "$2" >"$1.ext"
    openssl x509 -req -in "$1.csr" -CA ca.crt -CAkey ca.key -CAcreateserial -days 825 -extfile "$1.ext" -out "$1.crt"
    rm "$1.csr" "$1.ext"
    chmod 644 "$1.crt"
}

if [ ! -e ca.crt ] && [ ! -e ca.key ]; then
    request ca -x509 -subj "/CN=probeloop authority" -days 3650 -addext keyUsage=critical,keyCertSign -out ca.crt
    chmod 644 ca.crt
fi
issue broker "extendedKeyUsage=serverAuth\nsubjectAltName=$names"
for client in "$@"; do
    issue "$client" "extendedKeyUsage=clientAuth"
done
