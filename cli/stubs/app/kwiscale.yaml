# yaml-language-server: $schema=node_modules/kwiscale/dist/config.schema.json

# ${NAME} and ${NAME:-default} read the environment, and then the .env file.
# Set HOST=0.0.0.0 to accept visitors from other machines.
listen: "${HOST:-127.0.0.1}:${PORT:-8000}"

# For load balancers: /up says that it lives, and /up/ready that it can serve.
health: { path: /up }

# A verb that a handler lacks gets 405, not 404.
methodNotAllowed: true

# A form can post to ?_method=DELETE, and its line breaks count as maxlength counts them.
methodOverride: true
forms:
  lineBreaks: lf

# The most JSON or form text that one request may send. Files are counted apart, by limits.upload.
# A handler that needs more says so: static limits = { body: "8mb" }.
limits:
  body: 1mb

# Served under /statics/. In templates, link to a file with staticUrl("site.css").
staticDir: statics

template:
  dir: templates
  # Each <%= %> is escaped for its place: text, an attribute, a URL, a script or a style.
  escape: context

# Browsers run only the scripts that your templates hold, and load the rest only from this site.
# To allow more, give a map in place of true, such as { img-src: https://images.example.com }.
csp: true

session:
  # Kept in an encrypted cookie.
  engine: gcm
  # 32 random characters or more. Keep it out of git.
  secret: "${SECRET}"

# Every template can read these, as it.siteName.
context:
  siteName: APP_TITLE_YAML

# The classes that are exported in this folder can be named below.
handlers: APP_HANDLERS_YAML
errorHandler: ErrorPage

# Modules whose default export is called with the app.
setup: []

# `npx kwiscale new handler NAME` adds to this list.
routes:
  /: { handler: HomeHandler, alias: home }
