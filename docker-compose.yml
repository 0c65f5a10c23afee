x-fadepower: &fadepower
  image: localhost/fadepower
  build:
    context: .
  read_only: true
  cap_drop: [ALL]
  security_opt: [no-new-privileges]

services:
  api:
    <<: *fadepower
    ports: ["127.0.0.1:8000:8000"]
    environment:
      FADEPOWER_API_KEY: ${FADEPOWER_API_KEY:-}
      FADEPOWER_WORKERS: ${FADEPOWER_WORKERS:-1}
    volumes: ["tables:/data:ro"]
    restart: unless-stopped
    stop_grace_period: 65s

  # docker compose run --rm calibrate --constellation 16qam --blocks 8 --rate 2
  calibrate:
    <<: *fadepower
    profiles: [jobs]
    entrypoint: [fadepower, calibrate]
    command: [--help]
    network_mode: none
    healthcheck:
      disable: true
    volumes: ["tables:/data"]

volumes:
  tables:
