# One image for both roles and every process. From the repository's root:
#   docker build -f docker/Dockerfile -t partialgc .

FROM python:3.11-bookworm AS build
RUN python -m venv /opt/partialgc
WORKDIR /source
COPY . .
# One more requirement, such as a storage backend.
ARG ALSO_INSTALL=""
# The kernel is optional to pip, but an image without it would be slow and not say why.
RUN /opt/partialgc/bin/pip install --no-cache-dir --constraint constraints.txt ".[postgres]" \
        ${ALSO_INSTALL:+"$ALSO_INSTALL"} \
    && /opt/partialgc/bin/python -P -c "import partialgc_protocol.kernel._native"
# Better to fail here than to replace a working image by one that cannot reach its blobs.
ARG PARTIALGC_STORAGE=""
RUN case "$PARTIALGC_STORAGE" in storages.*) \
        /opt/partialgc/bin/python -P -c "import ${PARTIALGC_STORAGE%.*}" \
        || { echo "PARTIALGC_STORAGE needs its package: set ALSO_INSTALL in .env" >&2; exit 1; } \
    esac

FROM python:3.11-slim-bookworm AS runtime
RUN useradd --uid 10001 --user-group --home-dir /data --shell /usr/sbin/nologin partialgc \
    && install -d -o partialgc -g partialgc -m 700 /data /keys
COPY --from=build /opt/partialgc /opt/partialgc
ENV PATH=/opt/partialgc/bin:$PATH \
    PYTHONUNBUFFERED=1 \
    OPENBLAS_NUM_THREADS=1 \
    PARTIALGC_DATA=/data \
    PARTIALGC_KEYS=/keys
WORKDIR /data
ENTRYPOINT ["partialgc-site"]
CMD ["web", "--bind", "0.0.0.0:8000"]

FROM runtime AS trial
RUN install -d -o partialgc -g partialgc /certificates /exchange
COPY docker/trial.sh /opt/partialgc/trial.sh
USER 10001:10001

FROM runtime AS site
EXPOSE 8000
USER 10001:10001
