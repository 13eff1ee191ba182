#!/bin/sh
# Builds libalmostexact.a in the current folder, src/. $1 is a Rust target, or empty for this one.
set -e
target=$1
PATH="$PATH:$HOME/.cargo/bin"
target_dir=${CARGO_TARGET_DIR:-$(pwd)/rust/target}
set -- --lib --release --locked --jobs "${CARGO_BUILD_JOBS:-2}"
[ -z "$target" ] || set -- "$@" --target "$target"

# A release tarball carries its crates: it builds offline and writes nothing outside this folder.
if [ -f rust/vendor.tar.xz ]; then
  trap 'rm -rf rust/vendor rust/cargo-home rust/target' EXIT
  tar -xf rust/vendor.tar.xz -C rust
  CARGO_HOME="$(pwd)/rust/cargo-home"
  export CARGO_HOME
  set -- "$@" --offline \
    --config 'source.crates-io.replace-with="vendored"' \
    --config 'source.vendored.directory="rust/vendor"'
fi

cargo build --manifest-path rust/Cargo.toml --target-dir "$target_dir" "$@"
cp "$target_dir/$target/release/libalmostexact.a" .
