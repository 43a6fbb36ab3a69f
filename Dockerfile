FROM python:3.12-slim

COPY . /src
RUN python -m venv /opt/radcore/venv && /opt/radcore/venv/bin/pip install --no-cache-dir /src
ENV PATH=/opt/radcore/venv/bin:$PATH

# The service never downloads, so the tables go into the image.
ARG RADCORE_TABLES_URL
ARG TABLE_SETS="ecckd-32 ecckd-64"
ENV RADCORE_TABLES=/opt/radcore/tables
RUN radcore tables fetch $TABLE_SETS

# After the tables, without which the gas kernels would be left out.
ENV IMAGE_KERNELS=/opt/radcore/kernels
RUN NUMBA_CACHE_DIR=$IMAGE_KERNELS radcore compile

# A checkout may have CRLF line ends, or files that only their owner can read.
RUN tr -d '\r' < /src/deploy/with-kernels.sh > /opt/radcore/with-kernels.sh \
    && chmod a+r /opt/radcore/with-kernels.sh

# It owns nothing in the image, and writes only under /tmp.
RUN useradd --uid 10001 --no-create-home radcore
USER 10001

EXPOSE 8000
# On another kind of CPU than the builder's, every replica first compiles for some minutes.
HEALTHCHECK --interval=10s --timeout=10s --start-period=15m CMD ["python", "-c", \
    "import httpx; httpx.get('http://127.0.0.1:8000/readyz', trust_env=False).raise_for_status()"]
ENTRYPOINT ["sh", "/opt/radcore/with-kernels.sh"]
CMD ["radcore", "serve", "--host", "0.0.0.0", "--port", "8000"]
