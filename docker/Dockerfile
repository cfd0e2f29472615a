# Build from the repository's root: docker build --file docker/Dockerfile --tag dftvg .
FROM python:3.11.14-slim-bookworm@sha256:65a93d69fa75478d554f4ad27c85c1e69fa184956261b4301ebaf6dbb0a3543d

ENV PIP_NO_CACHE_DIR=1 PIP_DISABLE_PIP_VERSION_CHECK=1 PATH=/opt/dftvg/bin:$PATH

# The wheels leave these to the system: libatomic1 for stormpy, and the rest for the Graphviz within pygraphviz.
RUN apt-get update \
    && DEBIAN_FRONTEND=noninteractive apt-get install --yes --no-install-recommends \
        fontconfig-config fonts-dejavu-core libatomic1 libexpat1 libglib2.0-0 libx11-6 libxext6 libxrender1 \
    && rm -rf /var/lib/apt/lists/*

# The dependencies come first, so that a change to the source does not install them again.
COPY requirements/image.txt /usr/src/dftvg/requirements/image.txt
RUN python3 -m venv /opt/dftvg \
    && /opt/dftvg/bin/pip install --no-deps --only-binary :all: --requirement /usr/src/dftvg/requirements/image.txt

COPY pyproject.toml README.md LICENSE /usr/src/dftvg/
COPY dftvg /usr/src/dftvg/dftvg
COPY docker/entrypoint.sh /usr/local/bin/entrypoint.sh
RUN /opt/dftvg/bin/pip install --no-deps --no-build-isolation /usr/src/dftvg \
    && /opt/dftvg/bin/pip check \
    && chmod 755 /usr/local/bin/entrypoint.sh \
    && useradd --create-home --uid 1000 engineer \
    && install --directory --owner engineer --group engineer /data

USER 1000:1000
WORKDIR /data
ENTRYPOINT ["/usr/local/bin/entrypoint.sh"]
CMD ["--help"]
