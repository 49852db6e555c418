# One site, in either role. Copy example.env to .env first; docs/operators/deployment.md has the steps.

# A core dump would hold labels, keys or tokens.
x-no-core: &no-core
  ulimits: {core: 0}

x-site: &site
  <<: *no-core
  image: partialgc
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # Any further PARTIALGC_ setting in .env reaches the site too.
  env_file: [.env]
  environment:
    DATABASE_URL: postgres://partialgc:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/partialgc
    PARTIALGC_BROKER_URL: redis://redis:6379/0
  volumes:
    - data:/data
    - keys:/keys
    # Uploads wait here, so it is a disk and not memory.
    - temporary:/tmp
    - ./trust:/trust:ro
  networks: [outside, inside]

x-serving: &serving
  <<: *site
  restart: unless-stopped
  # Compose stops a service before those that it depends on.
  depends_on: &stores
    migrate: {condition: service_completed_successfully}
    postgres: {condition: service_healthy}
    redis: {condition: service_healthy}

x-pace: &pace {interval: 30s, timeout: 20s, start_period: 1m}

services:
  # It runs once, so its exit status is its health check.
  migrate:
    <<: *site
    build:
      context: ..
      dockerfile: docker/Dockerfile
      target: site
      args:
        ALSO_INSTALL: ${ALSO_INSTALL:-}
        PARTIALGC_STORAGE: ${PARTIALGC_STORAGE:-}
    command: [migrate, --no-input]
    depends_on:
      postgres: {condition: service_healthy}

  web:
    <<: *serving
    command: [web, --bind, "0.0.0.0:8000", --processes, "${WEB_PROCESSES:-2}"]
    # Not /readyz: a site is not ill because its peer is down.
    healthcheck:
      <<: *pace
      test:
        - CMD
        - python
        - -c
        - >-
          import http.client as h, sys; c = h.HTTPConnection(*sys.argv[1:]);
          c.request("GET", "/healthz"); sys.exit(c.getresponse().status != 200)
        - 127.0.0.1:8000

  worker:
    <<: *serving
    command: [worker, --slots, "${WORKER_SLOTS:-4}"]
    # Its last sessions commit through the proxy and the web process, so those must outlast it.
    depends_on:
      <<: *stores
      web: {condition: service_started}
      tls: {condition: service_started}
    stop_grace_period: 1m
    healthcheck: {<<: *pace, test: [CMD, partialgc-site, alive, worker]}

  sweep:
    <<: *serving
    command: [sweep]
    healthcheck: {<<: *pace, test: [CMD, partialgc-site, alive, sweep]}

  postgres:
    <<: *no-core
    image: postgres:15-bookworm
    restart: unless-stopped
    command: [postgres, -c, max_connections=300]
    environment:
      POSTGRES_USER: partialgc
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set it in .env}
    volumes: ["postgres:/var/lib/postgresql/data"]
    networks: [inside]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, partialgc]
      interval: 2s
      retries: 30

  redis:
    <<: *no-core
    image: redis:7-bookworm
    restart: unless-stopped
    command: [redis-server, --save, "", --appendonly, "no"]
    networks: [inside]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s
      retries: 30

  tls:
    <<: *no-core
    image: caddy:2
    restart: unless-stopped
    environment:
      PARTIALGC_ADDRESS: ${PARTIALGC_ADDRESS:?set it in .env}
      PARTIALGC_TLS: ${PARTIALGC_TLS:?set it in .env}
      PARTIALGC_UPSTREAM: web:8000
    ports: ["443:443"]
    volumes:
      - ./Caddyfile:/etc/caddy/Caddyfile:ro
      - ./certificates:/certificates:ro
      - caddy:/data
    networks: [outside]
    healthcheck: {<<: *pace, test: [CMD, nc, -z, 127.0.0.1, "443"]}

networks:
  outside: {}
  inside: {internal: true}

volumes:
  caddy: {}
  data: {}
  keys: {}
  postgres: {}
  temporary: {}
