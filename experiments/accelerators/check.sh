#!/usr/bin/env bash
# For CI: lower the paper's two programs for CUDA, and compile a small U-Net's for a TPU, at the real length.
# Usage: check.sh FOLDER. libtpu is installed there, so that no other process finds it and looks for a TPU.
set -euo pipefail
folder=$(realpath -m "${1:?give a folder for libtpu}")
cd "$(dirname "$0")/../.."
export JAX_PLATFORMS=cpu

python -m experiments.accelerators.lower_for_cuda

if [ "$(uname -sm)" != "Linux x86_64" ]; then
    echo "skipped the TPU compilation: libtpu needs Linux on x86-64"
    exit
elif unshare -n true 2>/dev/null; then
    isolated=(unshare -n)
elif unshare -rn true 2>/dev/null; then
    isolated=(unshare -rn)
else
    echo "skipped the TPU compilation: unshare is not permitted here, and libtpu must run without a network"
    exit
fi
if [ ! -d "$folder/libtpu" ]; then
    wanted=$(python -c 'import importlib.metadata as m; print(*(r.split(";")[0] for r in m.requires("jax") if "libtpu" in r))')
    if ! pip install --quiet --no-deps --target "$folder" "$wanted"; then
        echo "skipped the TPU compilation: $wanted could not be installed"
        exit
    fi
fi
PYTHONPATH="$folder" TPU_SKIP_MDS_QUERY=1 "${isolated[@]}" \
    python -m experiments.accelerators.compile_for_tpu --small --quick --chips v5e
