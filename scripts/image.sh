# shellcheck shell=bash
# Makes a container image from nothing. scripts/package sources this.
#
# The archive is an OCI layout, with the manifest.json that older versions of Docker load. It is put together
# here because the tools that need no daemon either cannot write a health check, or drop it from an OCI image.

IMAGE_USER=65532

# Before 2.34, glibc needs shared libraries to look up a host's name.
can_link_statically() {
  local version
  version=$(getconf GNU_LIBC_VERSION 2>/dev/null) || return 1
  [ "$(cut -d. -f2 <<<"$version")" -ge 34 ] && [ -f "$(cc -print-file-name=libc.a)" ]
}

# Only the last link differs from the usual build, so this takes seconds.
link_statically() {
  cargo rustc --quiet --release --locked --package nebulapad --bin nebulapad -- -C target-feature=+crt-static
  cp "$NEBULAPAD_BINARY" "$1"
  # That has taken the usual binary's place.
  cargo build --quiet --release --locked
}

# Mozilla's authorities, and none that were added to this machine.
public_certificates() {
  if [ -d /usr/share/ca-certificates/mozilla ]; then
    awk 1 /usr/share/ca-certificates/mozilla/*.crt
  else
    node -p 'require("tls").rootCertificates.join("\n")'
  fi
}

# Takes an empty folder, and the file to write.
write_layer() {
  local root=$1 layer=$2 tar=(tar --numeric-owner --sort=name --mtime=@0 -C "$1")
  mkdir -p "$root"/{data,tmp,etc/ssl/certs}
  link_statically "$root/nebulapad"
  public_certificates >"$root/etc/ssl/certs/ca-certificates.crt"
  chmod -R u=rwX,go=rX "$root"
  chmod 1777 "$root/tmp"
  chmod 700 "$root/data"
  "${tar[@]}" --owner=0 --group=0 -cf "$layer" etc nebulapad tmp
  "${tar[@]}" --owner=$IMAGE_USER --group=$IMAGE_USER -rf "$layer" data
}

digest_of() { sha256sum "$1" | cut -d' ' -f1; }

# Takes the layout's folder, a file and its media type. Prints the fields that refer to it.
add_blob() {
  local digest
  digest=$(digest_of "$2")
  cp "$2" "$1/blobs/sha256/$digest"
  printf '"mediaType":"application/vnd.oci.image.%s","digest":"sha256:%s","size":%d' "$3" "$digest" "$(wc -c <"$2")"
}

# Takes the version and the digest of the unpacked layer. The health check's times are in nanoseconds.
image_config() {
  cat <<EOF
{
  "os": "linux",
  "architecture": "$(uname -m | sed 's/x86_64/amd64/; s/aarch64/arm64/')",
  "created": "$(date -u +%FT%TZ)",
  "config": {
    "User": "$IMAGE_USER:$IMAGE_USER",
    "Entrypoint": ["/nebulapad"],
    "Cmd": ["serve"],
    "WorkingDir": "/data",
    "Env": ["NEBULAPAD_LISTEN=0.0.0.0:8080", "NEBULAPAD_DATA=/data", "PATH=/"],
    "ExposedPorts": { "8080/tcp": {} },
    "Volumes": { "/data": {} },
    "Healthcheck": { "Test": ["CMD", "/nebulapad", "health"], "Interval": 30000000000, "Timeout": 10000000000, "Retries": 3 },
    "Labels": { "org.opencontainers.image.title": "Nebulapad", "org.opencontainers.image.version": "$1" }
  },
  "rootfs": { "type": "layers", "diff_ids": ["sha256:$2"] }
}
EOF
}

# Takes the version, an empty folder to work in, and the archive to write.
write_image() {
  local version=$1 work=$2 layout=$2/layout config layer manifest
  mkdir -p "$layout/blobs/sha256"
  write_layer "$work/root" "$work/layer"
  image_config "$version" "$(digest_of "$work/layer")" >"$work/config"
  gzip -n "$work/layer"
  config=$(add_blob "$layout" "$work/config" config.v1+json)
  layer=$(add_blob "$layout" "$work/layer.gz" layer.v1.tar+gzip)
  cat >"$work/manifest" <<EOF
{"schemaVersion":2,"mediaType":"application/vnd.oci.image.manifest.v1+json","config":{$config},"layers":[{$layer}]}
EOF
  manifest=$(add_blob "$layout" "$work/manifest" manifest.v1+json)
  cat >"$layout/index.json" <<EOF
{"schemaVersion":2,"manifests":[{$manifest,"annotations":{"io.containerd.image.name":"localhost/nebulapad:$version","org.opencontainers.image.ref.name":"$version"}}]}
EOF
  cat >"$layout/manifest.json" <<EOF
[{"Config":"blobs/sha256/$(digest_of "$work/config")","RepoTags":["localhost/nebulapad:$version"],"Layers":["blobs/sha256/$(digest_of "$work/layer.gz")"]}]
EOF
  echo '{"imageLayoutVersion":"1.0.0"}' >"$layout/oci-layout"
  tar --numeric-owner --owner=0 --group=0 -cf "$3" -C "$layout" oci-layout index.json manifest.json blobs
}
