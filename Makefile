# build, test and demo need only Go. lint and generate install pinned tools into .tools, and need npm and Python;
# lint also needs mypy and flake8.

GO ?= go
# The programs are static and name no build folder. Using the same settings throughout also lets every target share one build.
export CGO_ENABLED = 0
export GOFLAGS += -trimpath
# The system's Python sees Debian's mypy and flake8.
PYTHON ?= /usr/bin/python3
PYTHON_FILES = $(shell git ls-files '*.py')
TOOLS := $(CURDIR)/.tools
GOLANGCI_LINT_VERSION := v2.15.0
BUF_VERSION := 1.76.0
GOLANGCI_LINT := $(TOOLS)/golangci-lint-$(GOLANGCI_LINT_VERSION)/golangci-lint
BUF := $(TOOLS)/buf-$(BUF_VERSION)/node_modules/.bin/buf
SCHEMA := $(CURDIR)/test/frozen/schema.binpb

# A tag such as v1.2.0 names a release; other commits count on from the last one.
VERSION ?= $(shell scripts/version.sh)
PREFIX ?= /usr/local
BIN ?= bin
DEB_ARCHS ?= amd64 arm64

.PHONY: build campaign test test-race test-vm demo tools lint generate install deb clean

build:
	$(GO) build -ldflags "$(NO_SYMBOLS) -X github.com/sinew-rt/sinew/internal/program.version=$(VERSION)" -o $(BIN)/ ./cmd/...

# The longest package goes first. Its parallel tests mostly wait for a robot to arrive.
test:
	$(GO) test -vet=off -timeout 20m -parallel 4 ./test ./...

test-race:
	GO="$(GO)" scripts/race.sh

campaign:
	GO="$(GO)" scripts/campaign.sh

# MASTER, KINEMATICS and PLANNER are the commands of peers; see docs/performance.md.
.PHONY: bench
bench: build
	$(GO) run ./bench -bin $(BIN) -master "$(MASTER)" -kinematics "$(KINEMATICS)" -planner "$(PLANNER)" $(BENCHFLAGS)

test-vm:
	$(MAKE) deb DEB_ARCHS=amd64
	test/vm/run.sh dist/sinew_$(VERSION)_amd64.deb

# Stack traces do not need the symbols, which are a third of the size.
install deb: export NO_SYMBOLS = -s -w

install: build
	GO="$(GO)" PREFIX="$(PREFIX)" DESTDIR="$(DESTDIR)" packaging/install.sh $(BIN)

deb:
	for arch in $(DEB_ARCHS); do \
		GOARCH=$$arch $(MAKE) build BIN=dist/$$arch && GO="$(GO)" packaging/deb.sh $(VERSION) $$arch || exit; \
	done

demo: build
	@scripts/demo.sh

tools: $(GOLANGCI_LINT) $(BUF)

lint: tools
	$(GO) vet ./...
	$(GOLANGCI_LINT) run ./...
	cd api && $(BUF) lint && $(BUF) format --diff --exit-code
	$(PYTHON) -m flake8 $(PYTHON_FILES)
	$(PYTHON) -m mypy $(shell git ls-files '*.py' ':!*/testdata/*')

generate: $(BUF)
	GOBIN=$(TOOLS) $(GO) install google.golang.org/protobuf/cmd/protoc-gen-go connectrpc.com/connect/cmd/protoc-gen-connect-go
	cd api && PATH="$(TOOLS):$$PATH" $(BUF) generate
	$(GO) generate ./...
	cd api && $(BUF) breaking --against $(SCHEMA) && $(BUF) build --exclude-source-info -o $(SCHEMA)

clean:
	rm -rf bin dist

# Optimising its hundred linters would take longer than running ours.
$(GOLANGCI_LINT):
	GOBIN=$(@D) $(GO) install -ldflags="-s -w" -gcflags="github.com/...=-N -l -dwarf=false" github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(GOLANGCI_LINT_VERSION)

$(BUF):
	npm install --silent --no-audit --no-fund --ignore-scripts --prefix $(TOOLS)/buf-$(BUF_VERSION) @bufbuild/buf@$(BUF_VERSION)

# The official MCAP reader. The test of the recording format skips without it.
.PHONY: mcap-reader
mcap-reader:
	npm install --silent --no-audit --no-fund --ignore-scripts --prefix $(TOOLS)/mcap-2.2.2 @mcap/core@2.2.2
