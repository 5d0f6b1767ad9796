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

# The lists of libraries are made apart, so that only a change of dependencies fetches gigabytes again.
FROM base AS lists
COPY pyproject.toml deploy/constraints.txt deploy/list-libraries.py /opt/build/
RUN python /opt/build/list-libraries.py /lists

FROM base AS wheel
RUN pip install hatchling
COPY . /source
RUN pip wheel --no-deps --no-build-isolation --wheel-dir /wheel /source

FROM base AS libraries
# rasterio's wheel needs libexpat, which the slim Python images lack.
RUN apt-get update && apt-get install --yes --no-install-recommends libexpat1 && rm -rf /var/lib/apt/lists/*
COPY --from=lists /lists /opt/lists
RUN pip install -r /opt/lists/serving.txt

FROM libraries AS training
# PyTorch brings its own copy of NVIDIA's libraries.
RUN pip install -r /opt/lists/train.txt -r /opt/lists/flows.txt
COPY --from=wheel /wheel /opt/build/
RUN pip install --no-deps /opt/build/*.whl
USER 10001:10001
WORKDIR /out
VOLUME ["/out", "/cache"]
CMD ["casper", "--help"]

FROM libraries AS extras
# Empty for an image without NVIDIA's libraries, which runs on the CPU alone.
ARG EXTRAS=gpu
RUN for extra in ${EXTRAS}; do pip install -r /opt/lists/$extra.txt || exit; done

FROM extras AS worker
RUN pip install -r /opt/lists/flows.txt
COPY --from=wheel /wheel /opt/build/
RUN pip install --no-deps /opt/build/*.whl
COPY deploy /opt/deploy
USER 10001:10001
WORKDIR /out
VOLUME ["/out", "/cache"]
CMD ["prefect", "worker", "start", "--pool", "casper"]

FROM extras AS serving
COPY --from=wheel /wheel /opt/build/
RUN pip install --no-deps /opt/build/*.whl
USER 10001:10001
WORKDIR /out
VOLUME ["/out", "/cache"]
ENTRYPOINT ["casper-serve"]
CMD ["--help"]
