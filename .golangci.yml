version: "2"
linters:
  default: standard
  enable: [copyloopvar, errorlint, misspell, nilerr, unconvert, usestdlibvars]
  disable: [govet] # make lint runs go vet itself
  settings:
    misspell:
      ignore-rules: [soem]
  exclusions:
    presets: [std-error-handling]
formatters:
  enable: [gofmt]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
run:
  allow-parallel-runners: true
  timeout: 10m
