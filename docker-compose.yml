# Replicas of the service behind nginx. See docs/deployment.md.

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  stop_grace_period: 10m  # to finish the solves in progress; an idle container stops at once
  logging:
    driver: json-file
    options: {max-size: 50m, max-file: "4"}  # a line a request would fill a disk in a long run

services:
  radcore:
    <<: *confined
    build:
      context: .
      args: [RADCORE_TABLES_URL, TABLE_SETS]
    init: true
    deploy:
      replicas: 2
    tmpfs: ["/tmp:size=256m,mode=1777"]  # the kernels
    environment:
      - RADCORE_API_KEY
      - RADCORE_THREADS
      - RADCORE_MAX_BODY_BYTES
      - RADCORE_MAX_NESTING
      - RADCORE_MAX_KEYS
      - RADCORE_MAX_COLUMNS
      - RADCORE_MAX_LAYERS
      - RADCORE_MAX_STREAMS
      - RADCORE_MAX_ITERATIONS
      - RADCORE_MAX_OUTPUT_BYTES
      - RADCORE_MAX_MEMORY_BYTES
      - RADCORE_MAX_WORK_SECONDS
      - RADCORE_MAX_SOLVE_SECONDS
      - RADCORE_MAX_QUEUE
      - RADCORE_MAX_HELD_BYTES
      - RADCORE_MAX_STALL_SECONDS

  proxy:
    <<: *confined
    build:
      context: deploy
      dockerfile: proxy.Dockerfile
    stop_signal: SIGQUIT  # on SIGTERM nginx would drop the requests in progress
    tmpfs: ["/tmp:size=2g,mode=1777"]  # large bodies and responses on their way
    environment:
      - RADCORE_MAX_BODY_BYTES
    ports: ["${RADCORE_PUBLISH:-127.0.0.1:8000}:8080"]
    depends_on:
      radcore:
        condition: service_healthy
    healthcheck:
      test: [CMD, wget, -q, -Y, "off", -O, /dev/null, "http://127.0.0.1:8080/readyz"]
      interval: 10s
      timeout: 10s
