# `make .env` generates the secrets. See docs/deployment.md.
name: forecasting

x-service: &service
  image: forecasting:0.5.0
  # Built once, by `migrate`: services that build one tag side by side can race.
  pull_policy: never
  logging: &logging
    driver: local
  restart: unless-stopped
  init: true
  # For the variables that forecasting.yml names, such as alert URLs.
  env_file: [.env]
  environment: &environment
    FORECASTING_DATABASE_URL: postgresql://forecasting:${POSTGRES_PASSWORD:?run make .env}@postgres:5432/forecasting
    FORECASTING_READER_PASSWORD: ${FORECASTING_READER_PASSWORD:?run make .env}
    AIRFLOW__DATABASE__SQL_ALCHEMY_CONN: postgresql+psycopg2://forecasting:${POSTGRES_PASSWORD:?run make .env}@postgres:5432/airflow
    AIRFLOW__CORE__EXECUTOR: ${AIRFLOW_EXECUTOR:-LocalExecutor}
    AIRFLOW__CORE__PARALLELISM: ${AIRFLOW_PARALLELISM:-8}
    # One of those slots, and under Celery one worker, is the watch's alone.
    FORECASTING_WATCH_POOL: forecasting_watch
    FORECASTING_WATCH_QUEUE: forecasting_watch
    # Processes for each fit task, several of which run at once.
    FORECASTING_JOBS: ${FORECASTING_JOBS:-1}
    AIRFLOW__CORE__LOAD_EXAMPLES: "False"
    AIRFLOW__CORE__DAGS_ARE_PAUSED_AT_CREATION: "False"
    AIRFLOW__CORE__EXECUTION_API_SERVER_URL: http://api-server:8080/execution/
    AIRFLOW__CORE__FERNET_KEY: ${AIRFLOW_FERNET_KEY:?run make .env}
    AIRFLOW__CORE__SIMPLE_AUTH_MANAGER_USERS: admin:admin
    AIRFLOW__API__SECRET_KEY: ${AIRFLOW_SECRET_KEY:?run make .env}
    AIRFLOW__API_AUTH__JWT_SECRET: ${AIRFLOW_JWT_SECRET:?run make .env}
    AIRFLOW__CELERY__WORKER_CONCURRENCY: ${AIRFLOW_WORKER_CONCURRENCY:-2}
    AIRFLOW__CELERY__BROKER_URL: redis://:${REDIS_PASSWORD:?run make .env}@redis:6379/0
    AIRFLOW__CELERY__RESULT_BACKEND: redis://:${REDIS_PASSWORD:?run make .env}@redis:6379/1
  volumes:
    - home:/data/home
    - airflow:/data/airflow
    - cache:/data/cache
  depends_on:
    migrate:
      condition: service_completed_successfully

x-health: &health
  interval: 30s
  timeout: 30s
  retries: 5
  start_period: 120s

services:
  postgres:
    image: postgres:18.1-bookworm
    restart: unless-stopped
    logging: *logging
    shm_size: 256mb
    environment:
      POSTGRES_USER: forecasting
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?run make .env}
    ports: ["127.0.0.1:${POSTGRES_PORT:-5432}:5432"]
    volumes: ["postgres:/var/lib/postgresql"]
    configs:
      - source: airflow-database
        target: /docker-entrypoint-initdb.d/airflow.sql
    healthcheck:
      <<: *health
      # Over TCP: the server that the image starts to set itself up listens on a socket only.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, forecasting]
      interval: 5s

  migrate:
    <<: *service
    build: .
    pull_policy: build
    restart: "no"
    command:
      - sh
      - -ec
      - |
        forecasting db upgrade
        airflow db migrate
        airflow pools set forecasting_watch 1 "The watch"
        airflow pools set default_pool $$((AIRFLOW__CORE__PARALLELISM > 1 ? AIRFLOW__CORE__PARALLELISM - 1 : 1)) "All other tasks"
    depends_on:
      postgres:
        condition: service_healthy

  api-server:
    <<: *service
    # Every interface of the container; the host publishes it on loopback.
    command:
      - sh
      - -c
      - |
        umask 077
        printf '{"admin": "%s"}' "$$AIRFLOW_ADMIN_PASSWORD" > "$$AIRFLOW_HOME/simple_auth_manager_passwords.json.generated"
        exec airflow api-server --host 0.0.0.0 --port 8080
    environment:
      <<: *environment
      AIRFLOW_ADMIN_PASSWORD: ${AIRFLOW_ADMIN_PASSWORD:?run make .env}
    ports: ["127.0.0.1:${AIRFLOW_PORT:-8080}:8080"]
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:8080/api/v2/version')"]

  scheduler:
    <<: *service
    command: [airflow, scheduler, --skip-serve-logs]
    depends_on:
      api-server:
        condition: service_healthy
    healthcheck:
      <<: *health
      test: [CMD, airflow, jobs, check, --job-type, SchedulerJob, --local]

  dag-processor:
    <<: *service
    command: [airflow, dag-processor]
    healthcheck:
      <<: *health
      test: [CMD, airflow, jobs, check, --job-type, DagProcessorJob, --local]

  web:
    <<: *service
    # For the address that signs you in: docker compose exec web cat web/address
    command: [forecasting, serve, --host, 0.0.0.0, --port, "8000", --hide-address]
    ports: ["127.0.0.1:8000:8000"]
    healthcheck:
      <<: *health
      test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:8000/app.html')"]

  redis:
    profiles: [celery]
    image: redis:7.4.6-bookworm
    restart: unless-stopped
    user: redis
    # On standard input, because any user of the host can read a process's arguments.
    command: [sh, -c, 'echo "requirepass $$REDISCLI_AUTH" | exec redis-server - --save ""']
    environment:
      REDISCLI_AUTH: ${REDIS_PASSWORD:?run make .env}
    healthcheck:
      <<: *health
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 5s

  worker: &worker
    <<: *service
    profiles: [celery]
    command: [airflow, celery, worker, --skip-serve-logs, --queues, "default,fit", --pid, /tmp/worker.pid]
    depends_on:
      migrate:
        condition: service_completed_successfully
      redis:
        condition: service_healthy
      api-server:
        condition: service_healthy
    healthcheck:
      <<: *health
      test: [CMD-SHELL, 'celery --app airflow.providers.celery.executors.celery_executor.app inspect ping --timeout 10 --destination "celery@$$(hostname)"']

  watch-worker:
    <<: *worker
    command: [airflow, celery, worker, --skip-serve-logs, --queues, forecasting_watch, --concurrency, "1", --pid, /tmp/worker.pid]

configs:
  airflow-database:
    content: |
      CREATE DATABASE airflow;
      REVOKE ALL ON DATABASE airflow, postgres FROM PUBLIC;

volumes:
  postgres:
  home:
  airflow:
  cache:
