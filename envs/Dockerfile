# From the top of the checkout:
#   docker build -f envs/Dockerfile -t recensus .
#   docker run --rm -v "$PWD/my-project:/project" recensus run
FROM python:3.12-slim
# rasterio's wheel needs libexpat. The other libraries that the wheels need are in the base image.
RUN apt-get update && apt-get install -y --no-install-recommends libexpat1 \
    && rm -rf /var/lib/apt/lists/*
RUN pip install --no-cache-dir uv==0.13.15
WORKDIR /opt/recensus
# Copy everything that pyproject.toml puts into the wheel.
COPY pyproject.toml uv.lock README.md LICENSE Snakefile ./
COPY src src
COPY workflow workflow
COPY config config
COPY envs envs
COPY data/raw data/raw
RUN uv sync --locked --extra spatial --no-dev --no-editable --no-cache
WORKDIR /project
ENTRYPOINT ["/opt/recensus/.venv/bin/recensus"]
