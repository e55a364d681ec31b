# Debian's Python for aarch64, under qemu-user. Its packages are unpacked in a folder of their own,
# so that the machine's stay as they are. Sourced by .ci/run.

sysroot=$PWD/build/aarch64-root

unpack_debian_for_aarch64() {
  local apt=$sysroot/apt package
  mkdir -p "$apt"/{lists,archives}/partial
  touch "$apt/status"
  local options=(-qq -o APT::Architecture=arm64 -o APT::Architectures=arm64 -o Dir::Cache="$apt"
    -o Dir::State::lists="$apt/lists" -o Dir::State::status="$apt/status" -o Debug::NoLocking=1
    -o APT::Sandbox::User="$(id -un)")
  retry apt-get "${options[@]}" --error-on=any update
  retry apt-get "${options[@]}" install --yes --download-only --no-install-recommends \
    python3-minimal libpython3-dev libstdc++6
  for package in "$apt"/archives/*.deb; do dpkg-deb --extract "$package" "$sysroot"; done
  # Where Debian has merged /lib into /usr, no package of these holds the link.
  [[ -e $sysroot/lib ]] || ln -s usr/lib "$sysroot/lib"
}

# Leaves $sysroot/python, which can import what opreg requires.
install_python_for_aarch64() {
  [[ ! -e $sysroot/complete ]] || return 0
  unpack_debian_for_aarch64
  cat >"$sysroot/python" <<END
#!/bin/sh
exec qemu-aarch64 -cpu cortex-a72 -L "$sysroot" "$sysroot/usr/bin/python3" "\$@"
END
  chmod +x "$sysroot/python"
  local version
  version=$("$sysroot/python" -c 'import sys; print(*sys.version_info[:2], sep=".")')
  $python .ci/requirements.py run >"$sysroot/requirements.txt"
  retry $python -m pip install --quiet --no-compile --upgrade --only-binary=:all: \
    --platform=manylinux_2_28_aarch64 --platform=manylinux2014_aarch64 --python-version="$version" \
    --target="$sysroot/site" --requirement "$sysroot/requirements.txt"
  touch "$sysroot/complete"
}
