# export UNTUNED_ADMIN_KEY=$(openssl rand -hex 32); docker compose up --build
services:
  untuned:
    build: .
    environment:
      UNTUNED_ADMIN_KEY: "${UNTUNED_ADMIN_KEY:?set UNTUNED_ADMIN_KEY to a long random secret}"
      UNTUNED_REDIS_URL: redis://redis:6379
      UNTUNED_WORKERS: "${UNTUNED_WORKERS:-2}"
    ports:
      - "8000:8000"
    depends_on:
      redis:
        condition: service_healthy
    stop_grace_period: 30s
    restart: unless-stopped

  redis: # no ports: only the service can reach it
    image: redis:7.4-alpine
    command: redis-server --appendonly yes --appendfsync always --maxmemory-policy noeviction
    volumes:
      - redis-data:/data
    healthcheck:
      test: ["CMD-SHELL", "redis-cli ping | grep -q PONG"]
      interval: 2s
      retries: 60
    restart: unless-stopped

volumes:
  redis-data:
