# A server, its broker and two workers: docker compose -f docker/compose.yaml up --build
# The server makes a token and prints it, unless ERGODIC_TOKEN is set. For more workers, add --scale worker=N.
name: ergodic

x-ergodic: &ergodic
  build:
    context: ..
    dockerfile: docker/Dockerfile
  restart: unless-stopped
  depends_on:
    nats:
      condition: service_healthy

services:
  server:
    <<: *ergodic
    command: [serve, --nats, "nats://nats:4222", --data-dir, /data]
    environment: [ERGODIC_TOKEN]
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["data:/data"]
    networks: [default, broker]

  worker:
    <<: *ergodic
    command: [worker, --nats, "nats://nats:4222"]
    deploy:
      replicas: 2
    # The image's check asks a server, and a worker listens on no port.
    healthcheck:
      disable: true
    networks: [broker]

  # It needs no volume: the server holds all that must last.
  nats:
    image: nats:2-alpine
    command: [--jetstream, --http_port, "8222"]
    restart: unless-stopped
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8222/healthz"]
      interval: 2s
    networks: [broker]

networks:
  # Only these containers can reach the broker, so it has no credentials.
  broker:
    internal: true

volumes:
  data:
