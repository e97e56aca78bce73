# One image holds all four programs, and the jar for pods. `npm run release` builds it, and so does Docker:
#   docker buildx build --platform linux/amd64,linux/arm64 --tag REPOSITORY:TAG --push .
ARG GO_IMAGE=docker.io/library/golang:1.26
ARG MAVEN_IMAGE=docker.io/library/maven:3-eclipse-temurin-17
ARG NODE_IMAGE=docker.io/library/node:24-trixie-slim
# For builders that ignore a stage's --platform, as buildah 1.28 does: the last stage's base, for the target architecture.
ARG RUNTIME_IMAGE=$NODE_IMAGE

# The build stages run on the builder's own architecture, and the last stage runs nothing, so no emulator is needed.
FROM --platform=$BUILDPLATFORM $GO_IMAGE AS go
WORKDIR /build
COPY src/go.mod src/go.sum ./
RUN go mod download
COPY src/fs fs
COPY src/mounter mounter
ARG TARGETARCH
RUN --mount=type=cache,target=/root/.cache/go-build \
    CGO_ENABLED=0 GOARCH=$TARGETARCH go build -trimpath -ldflags='-s -w' -o /out/ ./fs/cmd/... ./mounter/cmd/...

FROM --platform=$BUILDPLATFORM $MAVEN_IMAGE AS jar
WORKDIR /build
COPY src/jvm/pom.xml ./
COPY src/jvm/src src
RUN --mount=type=cache,target=/root/.m2 mvn --batch-mode --no-transfer-progress -Dout=/out package

FROM --platform=$BUILDPLATFORM $NODE_IMAGE AS bundle
WORKDIR /build
COPY package.json package-lock.json .npmrc ./
COPY scripts/node scripts/node
RUN npm ci --ignore-scripts --loglevel=error
COPY . ./
RUN node scripts/build/bundle.ts

FROM $RUNTIME_IMAGE
# Node brings its own CA roots. Go reads the system's, which the slim image lacks.
COPY --from=go /etc/ssl/certs/ca-certificates.crt /etc/ssl/certs/
COPY --from=go /out/ /app/
COPY --from=jar /out/s3mount.jar /app/
COPY --from=bundle /build/dist/ /app/
USER 65532:65532
CMD ["node", "/app/controller.mjs"]
