# One machine: a Prefect server on Postgres, SeaweedFS, and a worker that starts a container for each run.
# Ports are published on loopback alone, since Prefect's API has no login. See docs/operations.md.
name: casper

x-worker: &worker
  image: casper-worker
  pull_policy: never
  depends_on: [worker-image]

x-owner: &owner
  AWS_ACCESS_KEY_ID: ${AWS_ACCESS_KEY_ID:?set it in deploy/.env}
  AWS_SECRET_ACCESS_KEY: ${AWS_SECRET_ACCESS_KEY:?set it in deploy/.env}

services:
  worker-image:
    image: casper-worker
    build: { context: .., target: worker, args: { EXTRAS: "" } }
    command: ["true"]

  training-image:
    image: casper-training
    build: { context: .., target: training }
    command: ["true"]
    profiles: [training]

  postgres:
    image: postgres:16-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_USER: prefect
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in deploy/.env}
    volumes: [postgres:/var/lib/postgresql/data]
    healthcheck:
      test: [CMD, pg_isready, --username, prefect, --host, 127.0.0.1]
      interval: 5s
      retries: 30

  prefect:
    image: prefecthq/prefect:3.9.8-python3.11
    restart: unless-stopped
    command: [prefect, server, start, --host, 0.0.0.0]
    environment:
      PREFECT_SERVER_DATABASE_CONNECTION_URL: postgresql+asyncpg://prefect:${POSTGRES_PASSWORD}@postgres/prefect
      PREFECT_SERVER_UI_API_URL: http://127.0.0.1:4200/api
      PREFECT_UI_URL: http://127.0.0.1:4200
      PREFECT_SERVER_ANALYTICS_ENABLED: "false"
      DO_NOT_TRACK: "1"
      # Leases in memory would be lost in a restart, and their slots stay taken, which cancels the scheduled runs.
      PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE: prefect.server.concurrency.lease_storage.filesystem
      PREFECT_HOME: /var/lib/prefect
    volumes: [prefect:/var/lib/prefect]
    ports: ["127.0.0.1:4200:4200"]
    depends_on:
      postgres: { condition: service_healthy }
    healthcheck:
      # With no space in it, at which podman would split it.
      test: [CMD, python, -c, "__import__('urllib.request').request.urlopen('http://127.0.0.1:4200/api/health')"]
      interval: 5s
      retries: 60

  # Runs get the keys as a file, because what is in a job's environment is kept by the Prefect server.
  keys:
    <<: *worker
    user: root
    environment: *owner
    volumes: [server-keys:/keys/server, keys:/keys/run, finetune-keys:/keys/finetune]
    command: [python, /opt/deploy/compose-storage.py, keys]

  seaweedfs:
    image: chrislusf/seaweedfs:4.48
    restart: unless-stopped
    command: >-
      server -s3 -dir=/data -s3.config=/keys/identities.json -ip=127.0.0.1 -ip.bind=127.0.0.1 -s3.ip.bind=0.0.0.0
      -master.telemetry=false -master.volumeSizeLimitMB=1024 -volume.max=0 -s3.port.iceberg=0 -s3.port.lance=0
    volumes: [s3:/data, "server-keys:/keys:ro"]
    ports: ["127.0.0.1:8333:8333"]
    depends_on:
      keys: { condition: service_completed_successfully }
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8333/healthz"]
      interval: 5s
      retries: 30

  bucket:
    <<: *worker
    environment:
      <<: *owner
      AWS_ENDPOINT_URL: http://seaweedfs:8333
      AWS_DEFAULT_REGION: us-east-1
    depends_on:
      seaweedfs: { condition: service_healthy }
    command: [python, /opt/deploy/compose-storage.py, bucket]

  register:
    <<: *worker
    environment:
      PREFECT_API_URL: http://prefect:4200/api
      CASPER_OUT: s3://casper
      CASPER_DOMAIN: ${CASPER_DOMAIN:-}
      CASPER_SOURCE: ${CASPER_SOURCE:-}
      CASPER_SERVE_STATIONS: ${CASPER_SERVE_STATIONS:-}
      CASPER_NOTIFY_URL: ${CASPER_NOTIFY_URL:-}
    depends_on:
      prefect: { condition: service_healthy }
      bucket: { condition: service_completed_successfully }
    volumes: ["./compose-jobs.yaml:/opt/jobs.yaml:ro", "./compose-jobs.finetune.yaml:/opt/jobs.finetune.yaml:ro"]
    entrypoint: >-
      python -m casper_flows.register --pool docker --deploy /opt/deploy --finetune-variables /opt/jobs.finetune.yaml
    command: [--job-variables, /opt/jobs.yaml]

  worker:
    <<: *worker
    restart: unless-stopped
    # The engine's socket needs root. The runs that the worker starts are not root.
    user: root
    command: [prefect, worker, start, --pool, casper, --type, docker, --limit, "2"]
    environment:
      PREFECT_API_URL: http://prefect:4200/api
    volumes: ["${DOCKER_SOCKET:-/var/run/docker.sock}:/var/run/docker.sock"]
    depends_on:
      register: { condition: service_completed_successfully }

networks:
  default: { name: casper }

volumes:
  postgres:
  prefect:
  s3:
  server-keys:
  keys: { name: casper-keys }
  finetune-keys: { name: casper-finetune-keys }
