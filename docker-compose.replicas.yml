# Several replicas of the service behind nginx, on the Redis of docker-compose.yml:
#   docker compose -f docker-compose.yml -f docker-compose.replicas.yml up --build
services:
  untuned:
    ports: !reset []
    deploy:
      replicas: 3

  balancer:
    image: nginx:1.28-alpine
    ports:
      - "8000:8000"
    configs:
      - source: balancer
        target: /etc/nginx/conf.d/default.conf
    depends_on:
      untuned:
        condition: service_healthy
    restart: unless-stopped

configs:
  balancer:
    content: |
      resolver 127.0.0.11 valid=5s;  # Docker's own, which knows every replica
      upstream untuned {
        zone untuned 64k;
        # One stream or model goes to one replica, whose cache is then fresh.
        hash $$resource consistent;
        server untuned:8000 resolve;
        keepalive 64;
      }
      map $$uri $$resource {
        ~^/v1/((?:streams|models)/[^/]+) $$1;
        default $$request_id;
      }
      server {
        listen 8000;
        client_max_body_size 17m;
        location / {
          proxy_pass http://untuned;
          proxy_http_version 1.1;
          proxy_set_header Connection "";
        }
      }
