# shellcheck shell=bash
# Sourced by the other scripts: installs what this machine lacks, and says so.
set -euo pipefail

CALLER=$PWD
ROOT=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
cd "$ROOT"

say() { printf '==> %s\n' "$*" >&2; }
fail() { say "$*"; exit 1; }
have() { command -v "$1" >/dev/null; }
absolute() { case $1 in /*) echo "$1" ;; *) echo "$CALLER/$1" ;; esac; }

[ -z "${CARGO_TARGET_DIR:-}" ] || CARGO_TARGET_DIR=$(absolute "$CARGO_TARGET_DIR")
export NEBULAPAD_BINARY=${CARGO_TARGET_DIR:-$ROOT/target}/release/nebulapad

# With huge pages for its allocator, rustc is several percent faster.
[ "$(uname)" != Linux ] || export MALLOC_CONF=${MALLOC_CONF-thp:always,metadata_thp:always}

# Takes Debian's package names, then "--", then Homebrew's.
install_packages() {
  local debian=() sudo=()
  while [ "$1" != -- ]; do debian+=("$1"); shift; done
  shift
  if have apt-get; then
    if [ "$(id -u)" != 0 ]; then
      say "Installing needs root, so this uses sudo."
      sudo=(sudo)
    fi
    say "Installing ${debian[*]} with apt-get."
    case " ${debian[*]} " in *" nginx"* | *" postgresql "* | *" pgbouncer "*)
      say "Debian also starts that as a system service. The tests run their own, so you can disable it." ;;
    esac
    local apt=("${sudo[@]}" env DEBIAN_FRONTEND=noninteractive apt-get -qq -o DPkg::Lock::Timeout=300)
    [ -n "${HAS_FRESH_LISTS:-}" ] || "${apt[@]}" update >&2 || say "The package lists could not all be refreshed; going on."
    HAS_FRESH_LISTS=1
    "${apt[@]}" install -y --no-install-recommends "${debian[@]}" >&2
  elif have brew && [ $# -gt 0 ]; then
    say "Installing $* with Homebrew."
    brew install "$@" >&2
  else
    fail "Install your system's equivalent of Debian's ${debian[*]}, and run this again."
  fi
}

WASM_TARGET=wasm32-unknown-unknown
has_wasm_target() { [ -d "$(rustc --print target-libdir --target $WASM_TARGET)" ]; }

need_build_tools() {
  have cargo || fail "Rust is missing. Install it with rustup, and run this again."
  have npm || fail "Node.js is missing. Install version 20 or later, and run this again."
  have cc || install_packages build-essential --

  local debian_sysroot needed
  needed=$(sed -n 's/^rust-version = "1\.\(.*\)"/\1/p' Cargo.toml)
  has_wasm_target && return
  debian_sysroot=$(/usr/bin/rustc --print sysroot 2>/dev/null) &&
    [ -d "$debian_sysroot/lib/rustlib/src/rust/library/std" ] &&
    [ "$(/usr/bin/rustc --version | cut -d. -f2)" -ge "$needed" ] && return
  say "Adding Rust's $WASM_TARGET target with rustup."
  have rustup && rustup target add $WASM_TARGET >&2 && return
  say "rustup cannot add it, so Debian's Rust will build the standard library for it."
  install_packages rustc-web cargo-web rust-web-src --
}

# Installs the locked npm packages of a folder, unless they are there already.
need_npm_packages() {
  cmp -s "$1/package-lock.json" "$1/node_modules/.lock" && return
  say "Installing the npm packages of $1."
  (cd "$1" && npm ci >&2 && cp package-lock.json node_modules/.lock)
}

need_chromium() {
  [ -n "${CHROMIUM:-}" ] || have chromium || have chromium-browser || have google-chrome ||
    [ -d "/Applications/Google Chrome.app" ] || install_packages chromium fonts-noto-color-emoji -- google-chrome
}

need_firefox() {
  [ -n "${FIREFOX:-}" ] || have firefox-esr || have firefox || [ -d /Applications/Firefox.app ] ||
    install_packages firefox-esr -- firefox
}

# WebKitGTK does not exist on macOS, where its tests are skipped.
need_webkit() {
  [ "$(uname)" != Darwin ] || return 0
  [ -n "${WEBKIT_DRIVER:-}" ] || have WebKitWebDriver || install_packages webkit2gtk-driver --
  [ -n "${XVFB:-}" ] || have Xvfb || install_packages xvfb --
}

need_postgresql() {
  have brew && PATH=$PATH:$(brew --prefix)/opt/postgresql@17/bin
  have initdb || compgen -G '/usr/lib/postgresql/*/bin/initdb' >/dev/null || install_packages postgresql -- postgresql@17
}

build_release() {
  need_build_tools
  [ -d "${NEBULAPAD_BINARY%/*}" ] || say "Building Nebulapad, with its npm packages. The first build takes several minutes."
  cargo build --release --locked
}
