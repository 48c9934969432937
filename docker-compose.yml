x-corral: &corral
  build: .
  environment:
    CORRAL_REDIS_URL: redis://redis:6379/0
  volumes:
    - data:/data
  depends_on:
    - redis

services:
  api:
    <<: *corral
    command: ["corral", "api", "--host", "0.0.0.0", "--port", "8000"]
    ports:
      - "127.0.0.1:8000:8000"

  worker:
    <<: *corral
    command: ["corral", "worker"]

  redis:
    image: redis:7-alpine
    command: ["redis-server", "--appendonly", "yes", "--maxmemory-policy", "noeviction"]

volumes:
  data:
