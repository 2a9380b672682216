# Replicas behind HAProxy, on http://127.0.0.1:8080. For more: docker compose up --scale lundberg=6
services:
  lundberg:
    build: .
    environment:
      # With no value here, it is passed on only if it is set where compose runs.
      LUNDBERG_API_KEYS:
      # The port below is published on loopback only. Remove this line when you publish it more widely.
      LUNDBERG_ALLOW_UNAUTHENTICATED: "true"
    deploy:
      replicas: 3
      resources:
        limits:
          memory: 2g
    read_only: true
    cap_drop: [ALL]
    restart: unless-stopped
    # Longer than the drain, the deadline and the client timeout together.
    stop_grace_period: 45s

  haproxy:
    image: haproxy:3.0
    volumes:
      - ./deploy/haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro
    environment:
      PROXY_LISTEN: ":8080"
      PROXY_REPLICAS: lundberg:8080
      PROXY_NAMESERVER: 127.0.0.11:53
    ports:
      - 127.0.0.1:8080:8080
    depends_on:
      lundberg:
        condition: service_healthy
    deploy:
      resources:
        limits:
          # 2,000 connections, each with a request, its copy for a retry, and a reply of 256 KiB.
          memory: 2g
    restart: unless-stopped
    # On this signal HAProxy closes its port, and lets the requests in flight finish.
    stop_signal: SIGUSR1
    stop_grace_period: 45s
