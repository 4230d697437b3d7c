# docker build --platform linux/amd64 -t femqnm .
# docker run --platform linux/amd64 --rm --user "$(id -u):$(id -g)" -v "$PWD:/work" \
#     femqnm design design-elliptic3 -o out
ARG BASE=debian:trixie-slim
# gmsh has no wheel for ARM Linux, so an ARM host emulates this image.
FROM --platform=linux/amd64 ${BASE}

COPY scripts/install-system /usr/src/femqnm/scripts/
RUN /usr/src/femqnm/scripts/install-system && apt-get clean && rm -rf /var/lib/apt/lists/*

COPY . /usr/src/femqnm
RUN /usr/src/femqnm/scripts/install-python /opt/femqnm --no-cache-dir /usr/src/femqnm

RUN useradd --create-home femqnm && install -d -o femqnm /work
# With --user there is no home folder, and the libraries need somewhere for their caches.
ENV PATH=/opt/femqnm/bin:$PATH HOME=/tmp
# Ranks in one container share memory, and Open MPI warns if it probes the network for them.
ENV OMPI_MCA_btl=self,sm
USER femqnm
WORKDIR /work
ENTRYPOINT ["femqnm"]
CMD ["--help"]
