FROM python:3.12-slim

COPY . /src
RUN pip install --no-cache-dir /src && rm -r /src

RUN useradd --create-home radcore
USER radcore
WORKDIR /home/radcore

# The service never downloads, so the gas and cloud tables go into the image.
ENV RADCORE_TABLES=/home/radcore/tables
RUN radcore tables fetch

# Compiled kernels are tied to the CPU: on another kind, the first start compiles them again.
ENV NUMBA_CACHE_DIR=/home/radcore/kernels
RUN python -c "from radcore.warmup import compile_kernels; compile_kernels()"

EXPOSE 8000
HEALTHCHECK --start-period=5m CMD ["python", "-c", \
    "import httpx; httpx.get('http://127.0.0.1:8000/readyz', trust_env=False).raise_for_status()"]
CMD ["radcore", "serve", "--host", "0.0.0.0", "--port", "8000"]
