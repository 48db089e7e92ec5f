# One image for every service of docker-compose.yml but PostgreSQL. Ray needs the same Python, to the patch, on all nodes.
FROM python:3.11-slim

COPY . /src
RUN pip install --no-cache-dir --constraint /src/requirements.lock "/src[postgres]" \
    && rm -r /src \
    && useradd --create-home --uid 1000 wpgnn \
    && install --directory --owner wpgnn /srv/artifacts /srv/results /srv/sweeps

USER wpgnn
WORKDIR /home/wpgnn
# With this file in its home, a Ray head does not probe cloud metadata addresses.
RUN echo '{}' > ray_bootstrap_config.yaml
