# From the root of the repository:  docker build -f deploy/Dockerfile -t rocpca-stream:0.1.0 .
ARG BASE=python:3.11.13-slim-bookworm

FROM ${BASE} AS build
WORKDIR /source
COPY pyproject.toml README.md LICENSE ./
COPY rocpca_stream rocpca_stream
COPY connectors connectors
RUN python -m venv --without-pip /opt/rocpca \
 && pip --python /opt/rocpca/bin/python install --no-cache-dir '.[otlp,registry,report]'

FROM ${BASE}
COPY --from=build /opt/rocpca /opt/rocpca
ENV PATH=/opt/rocpca/bin:$PATH \
    ROCPCA_METRICS_HOST=0.0.0.0 \
    NUMBA_CPU_NAME=generic
# A read-only container could not keep what it compiles, and would compile at every start. The
# code is for a generic CPU, since the image may run on another kind than it was built on.
RUN ["python", "-c", "import rocpca_connectors._kafka.service; from rocpca_stream._service import compile_kernels; compile_kernels()"]
# A number, so that Kubernetes can verify runAsNonRoot.
USER 10001:10001
EXPOSE 9464
ENTRYPOINT ["rocpca"]
CMD ["serve"]
