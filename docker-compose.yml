# Needs CORRAL_REDIS_PASSWORD and CORRAL_API_KEYS: see docs/operations.md.
# More workers: docker compose up --detach --scale worker=4
# With a bucket: docker compose --profile bucket up, after the exports in docs/storage.md.

x-environment: &environment
  CORRAL_DATA_DIR: /data
  CORRAL_REDIS_URL: "redis://:${CORRAL_REDIS_PASSWORD:?set it from openssl rand -hex 24}@redis:6379/0"
  CORRAL_STORE_URL: "${CORRAL_STORE_URL:-}"
  CORRAL_STORE_ENDPOINT: "${CORRAL_STORE_ENDPOINT:-}"
  CORRAL_STORE_REGION: "${CORRAL_STORE_REGION:-}"
  CORRAL_STORE_ACCESS_KEY: "${CORRAL_STORE_ACCESS_KEY:-}"
  CORRAL_STORE_SECRET_KEY: "${CORRAL_STORE_SECRET_KEY:-}"

x-corral: &corral
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 20s
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  volumes:
    - data:/data
  depends_on:
    redis:
      condition: service_healthy
    bucket:
      condition: service_healthy
      required: false

services:
  api:
    <<: *corral
    command: ["corral", "api", "--host", "0.0.0.0", "--port", "8000"]
    environment:
      <<: *environment
      CORRAL_API_KEYS: "${CORRAL_API_KEYS:?set it from openssl rand -hex 24}"
      CORRAL_CORS_ORIGINS: "${CORRAL_CORS_ORIGINS:-}"
    ports:
      - "${CORRAL_PUBLISH:-127.0.0.1:8000}:8000"
    healthcheck:
      test: ["CMD", "python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/health')"]
      interval: 15s
      timeout: 10s
      # The workers compile their kernels first.
      start_period: 3m

  worker:
    <<: *corral
    command: ["corral", "worker"]
    environment:
      <<: *environment
      CORRAL_WORKERS: "${CORRAL_WORKERS:-}"
    healthcheck:
      test: ["CMD", "corral", "check-worker"]
      interval: 30s
      timeout: 20s
      start_period: 3m

  redis:
    image: redis:7-alpine
    user: redis
    restart: unless-stopped
    command:
      - redis-server
      - --bind
      - 0.0.0.0
      - --port
      - "6379"
      - --dir
      - /data
      - --requirepass
      - "${CORRAL_REDIS_PASSWORD:?set it from openssl rand -hex 24}"
      - --appendonly
      - "yes"
      - --maxmemory-policy
      - noeviction
    environment:
      REDISCLI_AUTH: "${CORRAL_REDIS_PASSWORD:?set it from openssl rand -hex 24}"
    volumes:
      - redis:/data
    healthcheck:
      test: ["CMD-SHELL", "redis-cli -p 6379 ping | grep -q PONG"]
      interval: 5s
      timeout: 5s

  bucket:
    profiles: [bucket]
    # Up to 4.41, its removal of empty folders can lose a write that it has acknowledged.
    image: chrislusf/seaweedfs:4.48
    user: seaweed
    init: true
    restart: unless-stopped
    stop_grace_period: 1m
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    # With no keys, SeaweedFS would admit anyone.
    entrypoint:
      - sh
      - -c
      - ': "$${AWS_ACCESS_KEY_ID:?}" "$${AWS_SECRET_ACCESS_KEY:?}" && exec weed "$$@"'
      - weed
    # Only S3 checks keys, so the other servers stay on the container's loopback.
    command:
      - server
      - -ip=127.0.0.1
      - -ip.bind=127.0.0.1
      - -master.telemetry=false
      - -master.peers=none
      - -master.volumeSizeLimitMB=1024
      - -volume.max=0
      - -dir=/data
      - -s3
      - -s3.ip.bind=0.0.0.0
      - -s3.port=8333
      - -s3.port.iceberg=0
      - -s3.port.lance=0
    environment:
      AWS_ACCESS_KEY_ID: "${CORRAL_STORE_ACCESS_KEY:-}"
      AWS_SECRET_ACCESS_KEY: "${CORRAL_STORE_SECRET_KEY:-}"
      # Without it, S3's gRPC port lets anyone add keys.
      WEED_JWT_FILER_SIGNING_KEY: "${CORRAL_STORE_SECRET_KEY:-}"
    volumes:
      - bucket:/data
    healthcheck:
      # The first write makes the bucket, and the second waits until the server has warmed up.
      test:
        - CMD-SHELL
        - >-
          curl --fail --fail-early --silent --max-time 5 --request PUT --data 1
          --header 'Content-Type: text/plain' --header 'x-amz-content-sha256: UNSIGNED-PAYLOAD'
          --aws-sigv4 aws:amz:us-east-1:s3 --user "$$AWS_ACCESS_KEY_ID:$$AWS_SECRET_ACCESS_KEY"
          http://127.0.0.1:8333/corral/.ready http://127.0.0.1:8333/corral/.ready
      interval: 10s
      timeout: 10s
      start_period: 1m

volumes:
  bucket:
  data:
  redis:
