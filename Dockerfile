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
COPY deploy/healthcheck.py /opt/fadepower/
ENV PATH=/opt/fadepower/bin:$PATH \
    PYTHONDONTWRITEBYTECODE=1 \
    NUMBA_CACHE_DIR=/opt/fadepower/kernels \
    NUMBA_CACHE_LOCATOR_CLASSES=allocators._kernels.compiling.ReadOnlyCache \
    FADEPOWER_HOST=0.0.0.0 \
    FADEPOWER_TABLES=/data
# The cache is keyed by CPU, so on another CPU the kernel is compiled again at start-up.
RUN python -c "from service._api.warming import warm_up; warm_up()" \
    && chmod -R a+rX /opt/fadepower/kernels \
    && install -d -o 10001 -g 10001 /data
USER 10001:10001
EXPOSE 8000
HEALTHCHECK --interval=10s --timeout=5s --start-period=180s CMD ["python", "/opt/fadepower/healthcheck.py"]
ENTRYPOINT ["fadepower"]
CMD ["serve"]
