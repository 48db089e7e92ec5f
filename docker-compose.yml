# A Ray cluster with an MLflow server. docs/cluster.md says how to use it.

# Compose can refuse several builds of one tag, so the image has no name. The build cache gives all the same layers.
x-wpgnn: &wpgnn
  build: .
  init: true
  shm_size: 1gb  # Docker's default is below Ray's minimum.

x-ray-environment: &ray-environment
  RAY_AUTH_MODE: token
  RAY_AUTH_TOKEN: ${RAY_AUTH_TOKEN:?set RAY_AUTH_TOKEN in .env}
  RAY_USAGE_STATS_ENABLED: "0"
  RAY_USAGE_STATS_REPORT_URL: http://127.0.0.1:9  # A head sends one report even with statistics off.
  OMP_NUM_THREADS: "1"
  OPENBLAS_NUM_THREADS: "1"
  MKL_NUM_THREADS: "1"

x-ray-health: &ray-health
  test: [CMD, ray, health-check, --address, "ray-head:6379"]
  interval: 10s
  timeout: 20s
  retries: 12

services:
  postgres:
    image: postgres:15
    user: postgres
    command: [postgres, -c, "listen_addresses=*"]
    environment:
      POSTGRES_USER: wpgnn
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes:
      - database:/var/lib/postgresql/data
      - ./deploy/databases.sql:/docker-entrypoint-initdb.d/databases.sql:ro
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, wpgnn]
      interval: 5s
      retries: 24
    restart: unless-stopped

  mlflow:
    <<: *wpgnn
    command:
      - mlflow
      - server
      - --backend-store-uri=postgresql+psycopg2://wpgnn@postgres/mlflow
      - --artifacts-destination=/srv/artifacts
      - --host=0.0.0.0
      - --port=5000
      - --workers=1
      - --allowed-hosts=mlflow:5000,localhost:*,127.0.0.1:*
    environment:
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
      MLFLOW_DISABLE_TELEMETRY: "true"
      MLFLOW_MODEL_CATALOG_URI: ""
      MLFLOW_SERVER_ENABLE_JOB_EXECUTION: "false"
    ports:
      - 127.0.0.1:${MLFLOW_PORT:-5000}:5000
    volumes:
      - artifacts:/srv/artifacts
    healthcheck:
      test: [CMD, python, -c, "import urllib.request; urllib.request.urlopen('http://127.0.0.1:5000/health')"]
      interval: 5s
      retries: 36
    depends_on:
      postgres: {condition: service_healthy}
    restart: unless-stopped

  ray-head:
    <<: *wpgnn
    command: [ray, start, --head, --port=6379, --num-cpus=0, --include-dashboard=false, --object-store-memory=500000000, --block]
    environment: *ray-environment
    healthcheck: *ray-health
    restart: unless-stopped

  ray-worker:
    <<: *wpgnn
    command: [ray, start, "--address=ray-head:6379", "--num-cpus=${WORKER_CPUS:-1}", --object-store-memory=500000000, --block]
    environment: *ray-environment
    healthcheck: *ray-health
    depends_on:
      ray-head: {condition: service_healthy}
    restart: unless-stopped

  # A Ray driver must run on a node, so this service first joins the cluster, with no CPUs of its own.
  sweep:
    <<: *wpgnn
    profiles: [sweep]
    entrypoint:
      - sh
      - -c
      - >-
        ray start --address=ray-head:6379 --num-cpus=0 --object-store-memory=500000000 >/dev/null &&
        exec wpgnn sweep --out=/srv/results --address=ray-head:6379 "$$@"
      - sweep
    command: [paper.yaml]
    working_dir: /srv/sweeps
    environment:
      <<: *ray-environment
      MLFLOW_TRACKING_URI: http://mlflow:5000
      WPGNN_STORAGE: ${WPGNN_STORAGE-postgresql://wpgnn@postgres/optuna}
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD in .env}
    volumes:
      - ${SWEEP_FOLDER:-./sweeps}:/srv/sweeps:ro
      - results:/srv/results
    depends_on:
      mlflow: {condition: service_healthy}
      ray-head: {condition: service_healthy}

volumes:
  artifacts:
  database:
  results:
