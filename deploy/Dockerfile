# From the project's root: docker build -f deploy/Dockerfile -t rigwatch:0.2.0 .

FROM python:3.11-slim-bookworm AS build
WORKDIR /src
COPY . .
RUN python -m venv /opt/rigwatch \
    && /opt/rigwatch/bin/pip install --no-cache-dir --only-binary :all: --constraint constraints.txt .

FROM python:3.11-slim-bookworm
COPY --from=build /opt/rigwatch /opt/rigwatch
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /data rigwatch \
    && install -d -o rigwatch -g rigwatch /data
# numba compiles for the host's processor at the first start, and keeps the result on the volume.
ENV PATH=/opt/rigwatch/bin:$PATH HOME=/data NUMBA_CACHE_DIR=/data/.cache/numba PYTHONUNBUFFERED=1
USER 10001:10001
WORKDIR /data
VOLUME /data
EXPOSE 8501 9464
HEALTHCHECK --interval=10s --timeout=5s --start-period=120s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:9464/healthz', timeout=4)"]
ENTRYPOINT ["rigwatch"]
CMD ["--help"]
