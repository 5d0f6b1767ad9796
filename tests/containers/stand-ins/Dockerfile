# Stand-ins for the three images that compose.yaml pulls. They hold the real programs, but not the real images' scripts.

# Debian's PostgreSQL, whichever version is asked for.
FROM casper-stand-in-base AS postgres
RUN apt-get update && apt-get install --yes --no-install-recommends postgresql \
    && ln -s /usr/lib/postgresql/*/bin/initdb /usr/lib/postgresql/*/bin/postgres /usr/local/bin/ \
    && install --directory --owner postgres --mode 0700 /var/lib/postgresql/data
COPY postgres.sh /usr/local/bin/
ENV PGDATA=/var/lib/postgresql/data
USER postgres
STOPSIGNAL SIGINT
CMD ["postgres.sh"]

FROM casper-stand-in-base AS prefect
ARG VERSION
RUN apt-get update && apt-get install --yes --no-install-recommends tini \
    && python -m venv /opt/prefect && /opt/prefect/bin/pip install --no-cache-dir prefect==${VERSION}
ENV PATH=/opt/prefect/bin:$PATH
ENTRYPOINT ["tini", "-g", "--"]

# conda-forge's SeaweedFS, whichever version is asked for.
FROM casper-stand-in-base AS seaweedfs
RUN apt-get update && apt-get install --yes --no-install-recommends busybox && ln -s /bin/busybox /usr/local/bin/wget \
    && install --directory --owner 1000 /data
COPY seaweedfs/bin/weed weed.sh /usr/local/bin/
USER 1000
WORKDIR /data
ENTRYPOINT ["weed.sh"]
