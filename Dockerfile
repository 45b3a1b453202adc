FROM python:3.11.14-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY app app
RUN python -m venv /opt/untuned && /opt/untuned/bin/pip install --no-cache-dir -c constraints.txt '.[files]'

FROM python:3.11.14-slim-bookworm
RUN useradd --uid 10001 --create-home untuned && install -d -o untuned -m 700 /data
COPY --from=build /opt/untuned /opt/untuned
# A public address needs UNTUNED_ADMIN_KEY. Without UNTUNED_REDIS_URL, the state is in /data.
ENV PATH=/opt/untuned/bin:$PATH UNTUNED_HOST=0.0.0.0 UNTUNED_PORT=8000 UNTUNED_DATA_DIR=/data
USER 10001
# The inner loops are compiled now, for any processor of this kind, so that no start has to.
ENV NUMBA_CACHE_DIR=/home/untuned/numba NUMBA_CPU_NAME=generic
RUN python -c "from app import models, policies, streams; [p.warm_up() for p in (models, policies, streams)]"
VOLUME /data
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=30s CMD ["python", "-c", \
    "import http.client as h, os; c = h.HTTPConnection('127.0.0.1', int(os.environ['UNTUNED_PORT'])); c.request('GET', '/readyz'); raise SystemExit(c.getresponse().status != 200)"]
CMD ["untuned", "serve"]
