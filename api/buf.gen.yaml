version: v2
plugins:
  - local: protoc-gen-go
    out: .
    opt: module=github.com/sinew-rt/sinew/api
  - local: protoc-gen-connect-go
    out: .
    opt: [module=github.com/sinew-rt/sinew/api, simple]
