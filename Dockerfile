# Targets: serving (the default), worker and training. docs/operations.md says how each is run.
# Any Debian-like image with Python 3.11 or newer, and its venv module, can be the base.
ARG BASE_IMAGE=python:3.11-slim-bookworm

FROM ${BASE_IMAGE} AS base
# Anyone may write to the volumes, so that `docker run --user` works too.
RUN useradd --uid 10001 --user-group --home-dir /cache casper \
    && install --directory --mode 0777 /out /cache \
    && python3 -m venv /opt/casper
ENV PATH=/opt/casper/bin:$PATH \
    HOME=/cache \
    CASPER_SERVE_OUT=/out \
    PYTHONUNBUFFERED=1 \
    PIP_NO_CACHE_DIR=1 \
    PIP_DISABLE_PIP_VERSION_CHECK=1 \
    ORT_DISABLE_TELEMETRY=1 \
    DO_NOT_TRACK=1 \
    PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY=false \
    PREFECT_SERVER_ANALYTICS_ENABLED=false \
    PREFECT_SERVER_EPHEMERAL_ENABLED=false \
    NVIDIA_DRIVER_CAPABILITIES=compute,utility
# Libraries are installed apart from the code, so that a change of code does not fetch gigabytes again.
COPY pyproject.toml deploy/constraints.txt deploy/install-libraries.py /opt/build/

FROM base AS wheel
COPY . /source
RUN pip wheel --no-deps --wheel-dir /wheel /source

FROM base AS training
# PyTorch brings its own copy of NVIDIA's libraries.
RUN python /opt/build/install-libraries.py train flows
COPY --from=wheel /wheel /opt/build/
RUN pip install --no-deps /opt/build/*.whl
USER 10001:10001
WORKDIR /out
VOLUME ["/out", "/cache"]
CMD ["casper", "--help"]

FROM base AS libraries
# Empty for an image without NVIDIA's libraries, which runs on the CPU alone.
ARG EXTRAS=gpu
RUN python /opt/build/install-libraries.py ${EXTRAS}

FROM libraries AS worker
RUN python /opt/build/install-libraries.py flows
COPY --from=wheel /wheel /opt/build/
RUN pip install --no-deps /opt/build/*.whl
COPY deploy /opt/deploy
USER 10001:10001
WORKDIR /out
VOLUME ["/out", "/cache"]
CMD ["prefect", "worker", "start", "--pool", "casper"]

FROM libraries AS serving
COPY --from=wheel /wheel /opt/build/
RUN pip install --no-deps /opt/build/*.whl
USER 10001:10001
WORKDIR /out
VOLUME ["/out", "/cache"]
ENTRYPOINT ["casper-serve"]
CMD ["--help"]
