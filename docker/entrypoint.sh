#!/bin/sh
# Runs the command line, or JupyterLab if the first argument is `lab`.
set -eu

# A user given with --user has no home in the image, and Jupyter and matplotlib need one.
if [ ! -w "${HOME:-/}" ]; then
    HOME=$(mktemp -d)
    export HOME
fi

if [ "${1:-}" = lab ]; then
    shift
    # A published port arrives on the container's outer interface. Jupyter makes a random token and prints it.
    exec jupyter lab --no-browser --ip "${LAB_IP:-0.0.0.0}" --port "${PORT:-8888}" --ServerApp.port_retries=0 "$@"
fi
exec dftvg "$@"
