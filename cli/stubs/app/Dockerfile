# Both stages use one image, since a native add-on is made for one system.
FROM node:24-slim AS build
WORKDIR /source
COPY . .
RUN npm ci
RUN npm run build

FROM node:24-slim
WORKDIR /app
COPY --from=build /source/dist .
RUN mkdir /data && chown node /data
USER node
ENV NODE_ENV=production HOST=0.0.0.0 UPLOADS=/data/uploads APP_DATABASE_ENV
VOLUME /data
EXPOSE 8000
CMD ["node", "server.mjs"]
