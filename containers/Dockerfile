# From the repository's root: docker build -f containers/Dockerfile -t dolfepi .
# The base must be Debian 13 for x86-64, which has the Python that requirements.txt is pinned for.
ARG BASE=docker.io/library/debian:13.1-slim
FROM ${BASE}

# Behind a proxy that signs for PyPI: the path, during the build, of the certificates to trust.
ARG PIP_CERT
COPY containers/packages.txt containers/requirements.txt containers/install.sh /tmp/containers/
RUN sh /tmp/containers/install.sh libraries

COPY pyproject.toml README.md LICENSE /tmp/source/
COPY dolfepi /tmp/source/dolfepi
COPY forms /tmp/source/forms
COPY meshes /tmp/source/meshes
RUN sh /tmp/containers/install.sh dolfepi

# Both folders are open to any user, so that `--user "$(id -u):$(id -g)"` can write to a mounted folder as its owner.
RUN useradd --uid 1000 --home-dir /home/dolfepi --no-create-home dolfepi \
    && install -d -m 1777 /home/dolfepi /work
USER 1000
WORKDIR /work
# UCX's fastest way between processes needs a right that containers withhold.
ENV PATH=/opt/dolfepi/bin:$PATH HOME=/home/dolfepi LANG=C.UTF-8 UCX_TLS=self,posix,sysv,tcp

ENTRYPOINT ["dolfepi"]
CMD ["--help"]
