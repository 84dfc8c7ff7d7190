# Ray's head, its workers, and MLflow on PostgreSQL. docs/cluster.md gives the steps.
name: sweep

x-hardened: &hardened
  restart: unless-stopped
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-sweep: &sweep
  <<: *hardened
  image: bci-sweep:local
  pull_policy: never # it is built here; a registry's image of that name would be a stranger's
  user: "1000:1000"

services:
  postgres:
    <<: *hardened
    image: postgres:15-bookworm
    user: postgres
    environment:
      POSTGRES_USER: mlflow
      POSTGRES_DB: postgres
      POSTGRES_PASSWORD_FILE: /run/secrets/postgres_password
    secrets: [postgres_password]
    volumes: ["database:/var/lib/postgresql/data"]
    networks: [database]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, mlflow, --dbname, postgres]
      interval: 5s
      retries: 24

  mlflow:
    <<: *sweep
    command: [stack, mlflow]
    environment:
      SWEEP_BIND: 0.0.0.0 # within the container; `ports` decides who reaches it
      SWEEP_HOSTS: mlflow:*${SWEEP_HOSTS:+,}${SWEEP_HOSTS:-}
      SWEEP_DATABASE: postgres
      SWEEP_DATABASE_PORT: "5432"
    secrets: [mlflow_password, mlflow_key, postgres_password]
    volumes: ["artifacts:/state"]
    networks: [database, front]
    ports: ["${SWEEP_BIND:-127.0.0.1}:5000:5000"]
    depends_on:
      postgres: {condition: service_healthy}
    healthcheck:
      test: [CMD, wget, --quiet, --output-document=-, "http://127.0.0.1:5000/health"]
      interval: 5s
      retries: 36

  head:
    <<: *sweep
    build: {context: .., dockerfile: deploy/Containerfile}
    command: [stack, head, --object-store-memory, "3500000000"] # within shm_size
    environment:
      SWEEP_BIND: 0.0.0.0
      SWEEP_NODE_IP: ${SWEEP_SUBNET:-172.29.71}.2
      SWEEP_CPUS: "0" # it runs the drivers
      MLFLOW_TRACKING_URI: http://mlflow:5000
    secrets: [ray_token, mlflow_password]
    shm_size: 4gb
    volumes:
      - sweeps:/state
      - type: bind
        source: ${SWEEP_DATA:-../recordings}
        target: /recordings
        read_only: true
        bind: {create_host_path: false}
    networks:
      front: {}
      ray:
        ipv4_address: ${SWEEP_SUBNET:-172.29.71}.2
    ports: ["${SWEEP_BIND:-127.0.0.1}:8265:8265"]
    healthcheck:
      test: [CMD, bash, -c, "exec 3<>/dev/tcp/127.0.0.1/8265"]
      interval: 5s
      retries: 36

  # No recordings, no volume, and no route to MLflow or to anything outside.
  worker:
    <<: *sweep
    command: [stack, worker, "${SWEEP_SUBNET:-172.29.71}.2", --object-store-memory, "1800000000"]
    environment:
      SWEEP_CPUS: ${SWEEP_CPUS:-2}
    secrets: [ray_token]
    shm_size: 2gb
    networks: [ray]
    depends_on:
      head: {condition: service_healthy}
    deploy:
      replicas: ${SWEEP_WORKERS:-2}

networks:
  front: {}
  database: {internal: true}
  ray:
    internal: true
    ipam:
      config:
        - subnet: ${SWEEP_SUBNET:-172.29.71}.0/24
          ip_range: ${SWEEP_SUBNET:-172.29.71}.128/25

volumes:
  artifacts: {}
  database: {}
  sweeps: {}

secrets:
  ray_token: {file: secrets/ray_token}
  mlflow_password: {file: secrets/mlflow_password}
  mlflow_key: {file: secrets/mlflow_key}
  postgres_password: {file: secrets/postgres_password}
