#!/usr/bin/env bash
# Measure all the figures of the manual in one run. It takes over an hour on two cores, which should be idle.
#
#     bash benchmarks/renew.sh DATA_FOLDER RESULT_FOLDER [--peer NAME COMMAND]... [--system-peer NAME COMMAND]
#
# DATA_FOLDER holds the reference samples, which are not part of the repository. peer.py describes both flags.
# RESULT_FOLDER gets one text file for each study, the pictures, and 3 GB of inputs that a later run uses again.
set -euo pipefail
scripts=$(dirname "$0")
data=${1:?name the data folder}
results=${2:?name the result folder}
shift 2
mkdir -p "$results"
results=$(cd "$results" && pwd)
docs=$(cd "$scripts/../docs" && pwd)

study() {
    echo "$1" >&2
    "${@:2}" > "$results/$1.txt"
}

study compile mmc-fast compile
study cores python "$scripts/cores.py" "$data/spin/h.root" --channel tt --folder "$results/large"
study nanoaod_signal python "$scripts/nanoaod.py" "$data/spin/h.root" --channel tt
study nanoaod_top python "$scripts/nanoaod.py" "$data/real/nano_tt_v15.root" --channel mt
study peer python "$scripts/peer.py" --json "$results/times.json" "$@"
for name in one_event inner_loop scaling precision shifts files startup choices; do
    study "$name" python "$scripts/$name.py"
done

study comparison python "$scripts/comparison.py" "$data" "$results" --times "$results/times.json"
study delphes python "$scripts/delphes.py" "$data/delphes"
study real_data python "$scripts/real_data.py" "$data/real" "$results"
study resolution_collisions mmc-fast fit-resolution "$data/real/Run2012B_TauPlusXSkim.root" --cut 'mt_1<30 && iso_1<0.1'
for name in DYJetsToLLSkim.root higgsml_signal.csv; do
    study "resolution_${name%.*}" mmc-fast fit-resolution "$data/real/$name"
done
study validation mmc-fast validate -o "$results" --overwrite
study calibration mmc-fast calibrate "$results/samples/*_uncut.parquet" -o "$results/calibration.json" --overwrite

# The guides' pictures come from their own commands.
guides() {
    python "$docs/make_drawing.py"
    rm -rf "$results/guides"
    mkdir "$results/guides"
    cd "$results/guides"
    ln -s "$docs/../data" data
    sed -n '/^```sh/,/^```$/p' "$docs"/{tutorial,spins,bbtautau}.md | grep -E '^(mmc-fast|    --)' | bash -e
    mv ./*.png ..
}
study guides guides
