listen: 127.0.0.1:0
staticDir: statics
template:
  dir: views
session:
  secret: ${SECRET}
setup: setup.js
