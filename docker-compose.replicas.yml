# Several replicas of the service behind nginx, on the Redis of docker-compose.yml:
#   docker compose -f docker-compose.yml -f docker-compose.replicas.yml up --build
services:
  untuned:
    ports: !reset []
    deploy:
      replicas: 3 # each is named in the upstream below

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
        restart: true # nginx looks up the replicas' addresses only as it starts
    restart: unless-stopped

configs:
  balancer:
    content: |
      upstream untuned {
        # One stream, model or policy goes to one replica, whose cache is then fresh. Each replica
        # has a line of its own, because nginx takes turns among the addresses of one name.
        hash $$resource consistent;
        server ${COMPOSE_PROJECT_NAME}-untuned-1:8000;
        server ${COMPOSE_PROJECT_NAME}-untuned-2:8000;
        server ${COMPOSE_PROJECT_NAME}-untuned-3:8000;
        keepalive 64;
      }
      map $$uri $$resource {
        ~^/v1/((?:streams|models|policies)/[^/]+) $$1;
        default $$request_id;
      }
      server {
        listen 8000;
        client_max_body_size 17m;
        location = /metrics {
          return 404;  # scrape each replica, from inside the network
        }
        location / {
          proxy_pass http://untuned;
          proxy_http_version 1.1;
          proxy_set_header Connection "";
        }
      }
