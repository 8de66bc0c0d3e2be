listen: "127.0.0.1:${PORT:-8000}"
methodNotAllowed: true
setup: ./setup.ts
limits: { body: 1mb }
openapi:
  path: /api/openapi.json
  title: Conduit
  extend:
    components:
      securitySchemes:
        token:
          { type: apiKey, in: header, name: Authorization, description: '"Token", a space, and the JWT.' }
    security: [{ token: [] }, {}]
