services:
  radcore:
    build: .
    init: true
    restart: unless-stopped
    ports:
      - "127.0.0.1:8000:8000"  # loopback only: the service has no access control
    environment:
      - RADCORE_THREADS
      - RADCORE_MAX_BODY_BYTES
