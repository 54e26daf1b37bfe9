#!/bin/sh
# Installs the last commit into empty environments, from a wheel and from a git URL, and checks a capture in each.
set -eu
checkout=$(cd "$(dirname "$0")/.." && pwd)
python=${PYTHON:-python3}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"
unset PYTHONPATH
export PIP_DISABLE_PIP_VERSION_CHECK=1

try_install() {
    "$python" -m venv "$1"
    "$1/bin/pip" install --quiet "$2"
    version=$("$1/bin/b3pcap" --version)
    echo "$1: $version"
    case $version in
        *"hot loops compiled"*) ;;
        *) exit 1 ;;
    esac
    "$1/bin/b3pcap" check sample.pcap.gz --script entrypoint >report.txt || { cat report.txt; exit 1; }
    tail -n 1 report.txt
}

git clone --quiet "$checkout" source
cp source/samples/entrypoint-pass.pcap.gz sample.pcap.gz
"$python" -m venv builder
builder/bin/pip install --quiet build
# This builds the wheel from the sdist, so a file that either lacks shows.
builder/bin/python -m build --outdir dist source >build.log 2>&1 || { cat build.log; exit 1; }
rm -rf source

try_install from-wheel dist/*.whl
try_install from-git "git+file://$checkout"
