# One site, in either role. Copy example.env to .env first; docs/deployment.md has the steps.

x-site: &site
  image: partialgc
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  tmpfs: [/tmp]
  # Any further PARTIALGC_ setting in .env reaches the site too.
  env_file: [.env]
  environment:
    DATABASE_URL: postgres://partialgc:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/partialgc
    PARTIALGC_BROKER_URL: redis://redis:6379/0
  volumes:
    - data:/data
    - keys:/keys
    - ./trust:/trust:ro
  networks: [outside, inside]

x-serving: &serving
  <<: *site
  restart: unless-stopped
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_healthy}

services:
  migrate:
    <<: *site
    build: {context: .., dockerfile: docker/Dockerfile, target: site}
    command: [migrate, --no-input]
    depends_on:
      postgres: {condition: service_healthy}

  web:
    <<: *serving
    command: [web, --bind, "0.0.0.0:8000", --processes, "${WEB_PROCESSES:-2}"]

  worker:
    <<: *serving
    command: [worker, --slots, "${WORKER_SLOTS:-4}"]
    stop_grace_period: 1m

  sweep:
    <<: *serving
    command: [sweep]

  postgres:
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
    image: redis:7-bookworm
    restart: unless-stopped
    command: [redis-server, --save, "", --appendonly, "no"]
    networks: [inside]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s
      retries: 30

  tls:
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

networks:
  outside: {}
  inside: {internal: true}

volumes:
  caddy: {}
  data: {}
  keys: {}
  postgres: {}
