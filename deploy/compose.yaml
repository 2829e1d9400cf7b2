# Runs the image that scripts/package makes:
#   docker load --input dist/nebulapad-0.1.0-image.tar
#   docker compose --file deploy/compose.yaml up --detach

name: nebulapad

services:
  nebulapad:
    image: localhost/nebulapad:0.1.0
    pull_policy: never
    restart: unless-stopped
    # Only this machine reaches it. Put a proxy with HTTPS in front.
    ports:
      - "127.0.0.1:8080:8080"
    environment:
      # That proxy's requests come through the network's gateway. Docker Desktop and rootless runtimes may use another address.
      NEBULAPAD_TRUSTED_PROXY: 172.29.80.1
    volumes:
      - data:/data
    read_only: true
    tmpfs:
      - /tmp
    cap_drop:
      - ALL
    security_opt:
      - no-new-privileges:true
    # The server takes up to ten seconds to finish its writes.
    stop_grace_period: 15s
    # The image has the same, which Podman does not read from an OCI image.
    healthcheck:
      test: ["CMD", "/nebulapad", "health"]
      interval: 30s
      timeout: 10s

networks:
  default:
    ipam:
      config:
        - subnet: 172.29.80.0/24
          gateway: 172.29.80.1

volumes:
  data:
