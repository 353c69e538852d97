# shellcheck shell=bash
# shellcheck disable=SC2034 # the scripts that source this file use its lists
# What the quick start, the tests and CI share: the Debian packages, their installation, and the build.

run_packages=(gcc libc6-dev make cmake pkg-config libpetsc-real-dev openmpi-bin libhdf5-openmpi-dev libyaml-dev zlib1g-dev python3-h5py python3-matplotlib)
test_packages=(git strace file dpkg-dev locales hdf5-tools libpetsc3.18-dev-examples python3-petsc4py-real python3-scipy python3-mpmath python3-sympy python3-xarray python3-netcdf4 python3-h5netcdf)
ci_packages=(python3-paraview petsc64-dev clang libclang-rt-dev clang-format clang-tidy shellcheck flake8 mypy
  slurmctld slurmd slurm-client munge iproute2 libc6-dev-arm64-cross libsundials-dev)

# Is there a PETSc that the user has chosen or built, as opposed to none or Debian's default?
have_own_petsc() {
  [[ -n ${PETSC_DIR:-} ]] && return
  local prefix
  prefix=$(pkg-config --variable=prefix PETSc 2>/dev/null || pkg-config --variable=prefix petsc 2>/dev/null) || return 1
  [[ $prefix != /usr/lib/petscdir/* ]]
}

# install_missing PACKAGE...
install_missing() {
  if have_own_petsc; then
    echo "Using your PETSc as it is: nothing is installed."
    return
  fi
  if ! command -v apt-get >/dev/null; then
    echo "This is not Debian, so nothing is installed. docs/install.md lists what is needed." >&2
    return
  fi

  local package missing=() as_root=()
  for package; do
    dpkg-query --show --showformat='${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed || missing+=("$package")
  done
  ((${#missing[@]})) || return 0
  if ((EUID != 0)); then
    if ! command -v sudo >/dev/null; then
      echo "Going on without some packages, for want of sudo. Root can add them with: apt-get install ${missing[*]}" >&2
      return
    fi
    as_root=(sudo)
  fi
  echo "Installing ${missing[*]}"
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}"
}

# unpack PACKAGE FOLDER: the files of a package, without installing it
unpack() {
  [[ ! -d $2/usr ]] || return 0
  mkdir -p "$2"
  (
    cd "$2" || exit
    # The package lists may be absent or out of date.
    apt-get download -qq "$1" || { apt-get update -qq && apt-get download -qq "$1"; } || exit
    dpkg-deb --extract "$1"_*.deb . && rm "$1"_*.deb
  )
}

# build FOLDER [CMAKE_OPTION...], from the top of the checkout
build() {
  local folder=$1
  shift
  cmake -S . -B "$folder" "$@"
  cmake --build "$folder" --parallel "$(nproc)"
}
