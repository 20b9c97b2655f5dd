# From the repository's root: docker build -f docker/Dockerfile -t ergodic .

# Any image with Rust 1.95 or later, a C compiler and a static C library.
ARG BUILDER=rust:1.95-slim

FROM ${BUILDER} AS build
WORKDIR /src
COPY . .
# Naming the target keeps the static linking away from build scripts and macros, which can't have it.
RUN target="$(rustc --print host-tuple)" \
    && RUSTFLAGS="-C target-feature=+crt-static -C strip=symbols" \
       cargo build --release --locked --bin ergodic --target "$target" --target-dir /build \
    && mkdir -p /out/data \
    && cp "/build/$target/release/ergodic" /out/

FROM scratch
COPY --from=build /out/ergodic /ergodic
# A named volume that is mounted here takes on this owner.
COPY --from=build --chown=65532:65532 /out/data /data
USER 65532:65532
# Off loopback the server needs a token: it takes ERGODIC_TOKEN, or makes one and prints it.
ENV ERGODIC_LISTEN=0.0.0.0:8080
EXPOSE 8080
HEALTHCHECK --interval=10s --timeout=6s --start-period=60s CMD ["/ergodic", "health"]
ENTRYPOINT ["/ergodic"]
CMD ["serve"]
