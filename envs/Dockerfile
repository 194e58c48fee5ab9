# From the top of the checkout:
#   docker build -f envs/Dockerfile -t recensus .
#   docker run --rm -v "$PWD/my-project:/project" recensus run
FROM python:3.12-slim
RUN pip install --no-cache-dir uv==0.13.15
WORKDIR /opt/recensus
COPY pyproject.toml uv.lock README.md LICENSE ./
COPY src src
COPY workflow workflow
COPY config config
COPY envs envs
COPY data/raw data/raw
RUN uv sync --locked --extra spatial --no-dev --no-editable --no-cache
WORKDIR /project
ENTRYPOINT ["/opt/recensus/.venv/bin/recensus"]
