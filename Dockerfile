# BUILD_IMAGE needs cargo and a linker, and RUNTIME_IMAGE a C library at least as new as its.
ARG BUILD_IMAGE=rust:1-slim-bookworm
ARG RUNTIME_IMAGE=debian:bookworm-slim

FROM ${BUILD_IMAGE} AS build
WORKDIR /source
COPY . .
RUN cargo install --locked --path . --root /install && mkdir /install/data

FROM ${RUNTIME_IMAGE}
LABEL org.opencontainers.image.title="shotplan" \
      org.opencontainers.image.description="Research software, not a medical device." \
      org.opencontainers.image.licenses="MIT OR Apache-2.0"
COPY --from=build /install/bin/shotplan /usr/local/bin/shotplan
COPY --from=build --chown=10001:10001 /install/data /data
COPY LICENSE-APACHE LICENSE-MIT /usr/local/share/doc/shotplan/
# A number needs no account in the base image, and lets a cluster see that it is not root.
USER 10001:10001
WORKDIR /data
ENTRYPOINT ["/usr/local/bin/shotplan"]
CMD ["--help"]
