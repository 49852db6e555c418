#!/bin/sh
# What the two operators of compose.trial.yaml would do by hand. The exchange folder stands for
# their mail, and gets only public files.
set -eu
exchange=${EXCHANGE:-/exchange}
certificates=${CERTIFICATES:-/certificates}
step=$1
role=$2
shift 2

case $step in
prepare)
    if [ ! -f "$certificates/site.crt" ]; then
        openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 825 \
            -subj "/CN=$role" -addext "subjectAltName=DNS:$role,DNS:localhost" \
            -keyout "$certificates/site.key" -out "$certificates/site.crt"
    fi
    partialgc-site init "$role" "$@"
    cp "$certificates/site.crt" "$exchange/$role.crt"
    cp "$PARTIALGC_KEYS/pairing.json" "$exchange/$role.json"
    ;;
pair-with)
    partialgc-site pair "$exchange/$role.json"
    cat "$exchange/generator.crt" "$exchange/cloud.crt" >"$exchange/$role.both"
    mv "$exchange/$role.both" "$exchange/both.crt"
    ;;
*)
    echo "usage: trial.sh prepare ROLE [options of init] | pair-with ROLE" >&2
    exit 2
    ;;
esac
