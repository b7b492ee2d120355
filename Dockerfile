FROM python:3.11-slim AS build
WORKDIR /build
COPY pyproject.toml README.md ./
COPY requirements/gateway.lock requirements/
COPY src src
RUN python3 -m venv /opt/iri-gateway \
    && /opt/iri-gateway/bin/pip install --no-cache-dir \
        --constraint requirements/gateway.lock '.[notify,postgres]'

FROM python:3.11-slim
COPY --from=build /opt/iri-gateway /opt/iri-gateway
RUN install -d -o 10001 -g 10001 /var/lib/iri-gateway
# SQLite's temporary files go to the volume too, so that the root can be read-only.
ENV PATH=/opt/iri-gateway/bin:$PATH \
    TMPDIR=/var/lib/iri-gateway \
    IRI_GATEWAY_CONFIG=/etc/iri-gateway/gateway.yaml
# A number, because Kubernetes cannot tell from a name that it is not root.
USER 10001:10001
WORKDIR /var/lib/iri-gateway
VOLUME ["/var/lib/iri-gateway"]
EXPOSE 8000
# A proxy in the environment is for the facilities, not for this.
HEALTHCHECK --interval=30s --timeout=10s --start-period=60s \
    CMD ["python3", "-c", "import httpx; httpx.get('http://127.0.0.1:8000/healthz', trust_env=False).raise_for_status()"]
ENTRYPOINT ["iri-gateway"]
CMD ["serve", "--host", "::", "--port", "8000"]
