# Both sites on one machine, paired for you. A trial only: whoever runs both can read the state.

# A core dump would hold labels, keys or tokens.
x-no-core: &no-core
  ulimits: {core: 0}

x-image: &image
  <<: *no-core
  image: partialgc-trial
  init: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-postgres: &postgres
  <<: *no-core
  image: postgres:15-bookworm
  environment:
    POSTGRES_USER: partialgc
    # No password: each database is on its own site's internal network alone.
    POSTGRES_HOST_AUTH_METHOD: trust
  healthcheck:
    test: [CMD, pg_isready, --host, 127.0.0.1, --username, partialgc]
    interval: 2s
    retries: 30

x-redis: &redis
  <<: *no-core
  image: redis:7-bookworm
  command: [redis-server, --save, "", --appendonly, "no"]
  healthcheck:
    test: [CMD, redis-cli, ping]
    interval: 2s
    retries: 30

x-pace: &pace {interval: 30s, timeout: 20s, start_period: 1m}

x-web: &web
  command: [web, --bind, "0.0.0.0:8000"]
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

x-worker: &worker
  command: [worker]
  # Its last sessions commit through both proxies, and Compose stops those only after it.
  depends_on: [generator, cloud]
  stop_grace_period: 1m
  healthcheck: {<<: *pace, test: [CMD, partialgc-site, alive, worker]}

x-sweep: &sweep
  command: [sweep]
  healthcheck: {<<: *pace, test: [CMD, partialgc-site, alive, sweep]}

x-generator: &generator
  <<: *image
  environment:
    DATABASE_URL: postgres://partialgc@generator-postgres:5432/partialgc
    PARTIALGC_BROKER_URL: redis://generator-redis:6379/0
    PARTIALGC_PEER_CA: /exchange/cloud.crt
  volumes:
    - generator-data:/data
    - generator-keys:/keys
    - generator-certificates:/certificates
    - exchange:/exchange
  networks: [between, generator]
  depends_on:
    generator-pair: {condition: service_completed_successfully}
    generator-redis: {condition: service_healthy}

x-cloud: &cloud
  <<: *image
  environment:
    DATABASE_URL: postgres://partialgc@cloud-postgres:5432/partialgc
    PARTIALGC_BROKER_URL: redis://cloud-redis:6379/0
    PARTIALGC_PEER_CA: /exchange/generator.crt
    PARTIALGC_LINK_BIND: 0.0.0.0
  volumes:
    - cloud-data:/data
    - cloud-keys:/keys
    - cloud-certificates:/certificates
    - exchange:/exchange
  networks: [between, cloud]
  depends_on:
    cloud-pair: {condition: service_completed_successfully}
    cloud-redis: {condition: service_healthy}

services:
  generator-prepare:
    <<: *generator
    build: {context: .., dockerfile: docker/Dockerfile, target: trial}
    entrypoint: [sh, /opt/partialgc/trial.sh]
    command: [prepare, generator, --url, "https://generator:8441"]
    depends_on:
      generator-postgres: {condition: service_healthy}
  generator-pair:
    <<: *generator
    entrypoint: [sh, /opt/partialgc/trial.sh]
    command: [pair-with, cloud]
    depends_on: &both-prepared
      generator-prepare: {condition: service_completed_successfully}
      cloud-prepare: {condition: service_completed_successfully}
  generator-web: {<<: [*generator, *web]}
  generator-worker: {<<: [*worker, *generator]}
  generator-sweep: {<<: [*generator, *sweep]}
  generator-redis: {<<: *redis, networks: [generator]}
  generator-postgres:
    <<: *postgres
    volumes: ["generator-postgres:/var/lib/postgresql/data"]
    networks: [generator]
  generator:
    <<: *no-core
    image: caddy:2
    environment:
      PARTIALGC_ADDRESS: generator:8441 localhost:8441
      PARTIALGC_TLS: /certificates/site.crt /certificates/site.key
      PARTIALGC_UPSTREAM: generator-web:8000
    ports: ["127.0.0.1:8441:8441"]
    volumes: ["./Caddyfile:/etc/caddy/Caddyfile:ro", "generator-certificates:/certificates:ro"]
    networks: [between]
    depends_on: [generator-web]
    healthcheck: {<<: *pace, test: [CMD, nc, -z, 127.0.0.1, "8441"]}

  cloud-prepare:
    <<: *cloud
    entrypoint: [sh, /opt/partialgc/trial.sh]
    command: [prepare, cloud, --url, "https://cloud:8442", --link-host, cloud-worker]
    depends_on:
      cloud-postgres: {condition: service_healthy}
  cloud-pair:
    <<: *cloud
    entrypoint: [sh, /opt/partialgc/trial.sh]
    command: [pair-with, generator]
    depends_on: *both-prepared
  cloud-web: {<<: [*cloud, *web]}
  cloud-worker: {<<: [*worker, *cloud]}
  cloud-sweep: {<<: [*cloud, *sweep]}
  cloud-redis: {<<: *redis, networks: [cloud]}
  cloud-postgres:
    <<: *postgres
    volumes: ["cloud-postgres:/var/lib/postgresql/data"]
    networks: [cloud]
  cloud:
    <<: *no-core
    image: caddy:2
    environment:
      PARTIALGC_ADDRESS: cloud:8442 localhost:8442
      PARTIALGC_TLS: /certificates/site.crt /certificates/site.key
      PARTIALGC_UPSTREAM: cloud-web:8000
    ports: ["127.0.0.1:8442:8442"]
    volumes: ["./Caddyfile:/etc/caddy/Caddyfile:ro", "cloud-certificates:/certificates:ro"]
    networks: [between]
    depends_on: [cloud-web]
    healthcheck: {<<: *pace, test: [CMD, nc, -z, 127.0.0.1, "8442"]}

networks:
  between: {}
  cloud: {internal: true}
  generator: {internal: true}

volumes:
  exchange: {}
  generator-certificates: {}
  generator-data: {}
  generator-keys: {}
  generator-postgres: {}
  cloud-certificates: {}
  cloud-data: {}
  cloud-keys: {}
  cloud-postgres: {}
