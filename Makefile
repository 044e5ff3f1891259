# build, test and demo need only Go. lint and generate install pinned tools into .tools.

GO ?= go
TOOLS := $(CURDIR)/.tools
GOLANGCI_LINT_VERSION := v2.15.0
BUF_VERSION := 1.76.0
GOLANGCI_LINT := $(TOOLS)/golangci-lint-$(GOLANGCI_LINT_VERSION)/golangci-lint
BUF := $(TOOLS)/buf-$(BUF_VERSION)/node_modules/.bin/buf

.PHONY: build test test-race demo lint generate clean

build:
	CGO_ENABLED=0 $(GO) build -o bin/ ./cmd/...

test:
	$(GO) test ./...

test-race:
	$(GO) test -race ./...

demo: build
	@scripts/demo.sh

lint: $(GOLANGCI_LINT) $(BUF)
	$(GO) vet ./...
	$(GOLANGCI_LINT) run ./...
	cd api && $(BUF) lint && $(BUF) format --diff --exit-code

generate: $(BUF)
	GOBIN=$(TOOLS) $(GO) install google.golang.org/protobuf/cmd/protoc-gen-go connectrpc.com/connect/cmd/protoc-gen-connect-go
	cd api && PATH="$(TOOLS):$$PATH" $(BUF) generate
	$(GO) generate ./...

clean:
	rm -rf bin

$(GOLANGCI_LINT):
	GOBIN=$(@D) $(GO) install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)

$(BUF):
	npm install --silent --no-audit --no-fund --ignore-scripts --prefix $(TOOLS)/buf-$(BUF_VERSION) @bufbuild/buf@$(BUF_VERSION)
