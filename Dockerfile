# The base needs only python3 (3.11 or later) with venv.
ARG BASE_IMAGE=python:3.12-slim

FROM ${BASE_IMAGE} AS build
WORKDIR /source
COPY pyproject.toml constraints.txt README.md ./
COPY allocators allocators
COPY fadepower fadepower
COPY service service
COPY tables tables
RUN python3 -m venv /opt/fadepower \
    && /opt/fadepower/bin/pip install --no-cache-dir --constraint constraints.txt .

FROM ${BASE_IMAGE}
COPY --from=build /opt/fadepower /opt/fadepower
COPY deploy/healthcheck.py deploy/cpu_level.py /opt/fadepower/
ENV PATH=/opt/fadepower/bin:$PATH \
    PYTHONDONTWRITEBYTECODE=1 \
    NUMBA_CACHE_DIR=/opt/fadepower/kernels \
    FADEPOWER_HOST=0.0.0.0 \
    FADEPOWER_TABLES=/data
# The kernels are compiled for each level of CPU, and every Python chooses its own as it starts.
RUN python /opt/fadepower/cpu_level.py \
    && chmod -R a+rX /opt/fadepower/kernels \
    && install -d -o 10001 -g 10001 /data
USER 10001:10001
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=60s CMD ["python", "/opt/fadepower/healthcheck.py"]
ENTRYPOINT ["fadepower"]
CMD ["serve"]
