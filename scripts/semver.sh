# shellcheck shell=bash
# Checks the public items of the treedoc crate against each release. scripts/test sources this after background.sh.

SEMVER_VERSION=0.51.0
# The Rust 1.x that this version needs, which is later than Nebulapad's own minimum.
SEMVER_RUST=93
SEMVER_HOME=$TARGET/tools
SEMVER_INSTALL=

semver_checks() { "$SEMVER_HOME/bin/cargo-semver-checks" semver-checks "$@"; }
rust_can_check_semver() { [ "$(rustc --version | cut -d. -f2)" -ge $SEMVER_RUST ]; }

# The tool takes minutes to compile.
start_semver_install() {
  [ -n "$FOUND_RELEASES" ] || return 0
  if ! rust_can_check_semver; then
    warn_loudly "THE TREEDOC CRATE WILL NOT BE CHECKED AGAINST A RELEASE." \
      "cargo-semver-checks $SEMVER_VERSION needs Rust 1.$SEMVER_RUST, and this is $(rustc --version)."
    UNTESTED+=" The treedoc crate was not checked, as that needs Rust 1.$SEMVER_RUST."
    return
  fi
  [ "$(semver_checks --version 2>/dev/null)" != "cargo-semver-checks $SEMVER_VERSION" ] || return 0
  say "Installing cargo-semver-checks $SEMVER_VERSION into $SEMVER_HOME, in the background."
  # Its own debug profile optimizes every dependency, which costs far more than one check gains.
  start_in_background cargo-semver-checks env CARGO_PROFILE_DEV_DEBUG=false CARGO_INCREMENTAL=0 \
    cargo install --locked --debug --config 'profile.dev.package."*".opt-level=0' \
    --root "$SEMVER_HOME" --target-dir "$SEMVER_HOME/build" "cargo-semver-checks@$SEMVER_VERSION"
  SEMVER_INSTALL=$!
}

finish_semver_install() {
  [ -n "$SEMVER_INSTALL" ] || return 0
  say "Waiting for cargo-semver-checks to be installed."
  wait_for_background cargo-semver-checks "$SEMVER_INSTALL"
  rm -rf "$SEMVER_HOME/build"
}

check_semver() {
  rust_can_check_semver || return 0
  finish_semver_install
  local commit
  for commit in $FOUND_RELEASES; do
    say "The treedoc crate against the release ${commit:0:7}"
    # Whatever the version numbers say, additions are allowed and nothing else is.
    semver_checks --manifest-path "$ROOT/shared/Cargo.toml" --release-type minor \
      --baseline-root "$NEBULAPAD_RELEASES/$commit/source/shared"
  done
}
