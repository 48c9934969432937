FROM python:3.14-slim

WORKDIR /src
COPY pyproject.toml constraints.txt README.md LICENSE ./
COPY api_schemas api_schemas
COPY corral corral
COPY service service
COPY worker worker
RUN pip install --no-cache-dir --constraint constraints.txt '.[formats,s3]' \
    && useradd --create-home --uid 1000 corral \
    && install -d -o corral /data

USER 1000
WORKDIR /data
ENV CORRAL_DATA_DIR=/data
EXPOSE 8000
HEALTHCHECK --start-period=3m \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:8000/health')"]
CMD ["corral", "api", "--host", "0.0.0.0"]
