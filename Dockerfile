# One image for every role. It builds from a checkout, and from the installed package, which has dist/ but no sources.
FROM node:24-bookworm-slim AS packages
WORKDIR /opt/actorcluster
COPY package*.json ./
RUN if [ -f package-lock.json ]; then npm ci --ignore-scripts --no-audit --no-fund; fi

FROM packages AS build
COPY . .
RUN if [ -d runtime ]; then node scripts/build.js; fi

FROM packages AS runtime-packages
# The operator's base class is an optional peer, which only this image needs.
RUN node -e ' \
      const { devDependencies, peerDependencies, peerDependenciesMeta, scripts, ...rest } = require("./package.json"); \
      Object.assign(rest.dependencies, peerDependencies); \
      fs.writeFileSync("package.json", JSON.stringify(rest, null, 2));' \
    && npm install --prefer-offline --ignore-scripts --no-audit --no-fund

FROM node:24-bookworm-slim
COPY --from=runtime-packages /opt/actorcluster /opt/actorcluster
COPY --from=build /opt/actorcluster/dist /opt/actorcluster/dist
# Node reaps no orphans, and a killed pool leaves some. So PID 1 is a shell, which does, and passes signals on.
RUN printf '%s\n' \
      '#!/bin/bash' \
      'actorcluster "$@" & main=$!' \
      'trap "kill -TERM $main" TERM; trap "kill -INT $main" INT' \
      'while wait $main; status=$?; [ -d /proc/$main ]; do :; done' \
      'wait $main 2>/dev/null; last=$?' \
      'exit $((last == 127 ? status : last))' \
      > /usr/local/bin/actorcluster-init \
    && chmod 755 /usr/local/bin/actorcluster-init /opt/actorcluster/dist/cli.js \
    && ln -s /opt/actorcluster/dist/cli.js /usr/local/bin/actorcluster \
    && mkdir /node_modules && ln -s /opt/actorcluster /node_modules/actorcluster
ENV NODE_ENV=production ACTORCLUSTER_HOST=0.0.0.0
WORKDIR /app
USER 1000:1000
EXPOSE 7104 15031
ENTRYPOINT ["actorcluster-init"]
CMD ["--help"]
