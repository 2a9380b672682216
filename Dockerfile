FROM docker.io/library/rust:1.95-slim-trixie AS build
WORKDIR /source
COPY . .
RUN --mount=type=cache,target=/usr/local/cargo/registry \
    --mount=type=cache,target=/source/target \
    cargo build --release --locked && cp target/release/lundberg /lundberg

FROM gcr.io/distroless/cc-debian13:nonroot
COPY --from=build /lundberg /usr/local/bin/lundberg
USER 65532:65532
ENV LUNDBERG_LISTEN=0.0.0.0:8080 LUNDBERG_LOG_FORMAT=json
EXPOSE 8080
HEALTHCHECK --interval=5s --timeout=3s --start-period=5s CMD ["/usr/local/bin/lundberg", "health"]
ENTRYPOINT ["/usr/local/bin/lundberg"]
CMD ["serve"]
