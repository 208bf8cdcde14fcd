#!/bin/sh
# Installs the `mpi` extra for the given Python, against the system's PETSc and MPI.
# Set PETSC_DIR to use a PETSc of your own; otherwise Debian's or Ubuntu's is installed.
set -eu
python=${1:-python3}

debian_petsc() { ls -d /usr/lib/petscdir/petsc*/*-real 2>/dev/null | tail -n 1; }

if [ -z "${PETSC_DIR:-}" ]; then
    if [ -z "$(debian_petsc)" ] || ! command -v mpicc >/dev/null || ! command -v mpiexec >/dev/null; then
        if ! command -v apt-get >/dev/null; then
            echo "install MPI and a real-valued PETSc, set PETSC_DIR, and run this again" >&2
            exit 1
        fi
        [ "$(id -u)" = 0 ] && as_root= || as_root=sudo
        $as_root apt-get update -qq
        $as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq \
            gcc python3-dev libpetsc-real-dev mpi-default-bin mpi-default-dev
    fi
    PETSC_DIR=$(debian_petsc)
fi
export PETSC_DIR

version_part() { awk -v name="PETSC_VERSION_$1" '$2 == name { print $3 }' "$PETSC_DIR/include/petscversion.h"; }
minor=$(version_part MINOR)
# petsc4py must match PETSc's release, and before 3.20 it predates Cython 3.
[ "$minor" -lt 20 ] && cython='cython<3' || cython='cython>=3'
"$python" -m pip install --quiet numpy 'setuptools<70' wheel "$cython" mpi4py
# The wrapper does no arithmetic, so optimising it would only slow the build.
CFLAGS="-O0 -g0" "$python" -m pip install --quiet --no-build-isolation \
    "petsc4py==$(version_part MAJOR).$minor.*"
