LINT_VERSION := v2.15.0
LINT := .bin/golangci-lint-$(LINT_VERSION)/golangci-lint
NFPM_VERSION := v2.48.0
NFPM := .bin/nfpm-$(NFPM_VERSION)/nfpm

# Property tests draw from this seed; pass another to explore.
export RAPID_SEED ?= 1

.PHONY: build run demo test lint dist

build:
	CGO_ENABLED=0 go build -trimpath -o .bin/ ./cmd/...

run:
	CGO_ENABLED=0 go build -trimpath -o .bin/ ./cmd/filbert
	.bin/filbert serve $(ARGS)

demo:
	CGO_ENABLED=0 go build -trimpath -o .bin/ ./cmd/filbert
	.bin/filbert demo $(ARGS)

test:
	go test $(TESTFLAGS) ./...

lint: $(LINT)
	go vet ./...
	GOOS=darwin go vet ./...
	GOOS=windows go vet ./...
	$(LINT) run

$(LINT):
	GOBIN=$(abspath $(@D)) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)

dist: $(NFPM)
	cmd/filbert/packaging/dist.sh $(NFPM)

$(NFPM):
	GOBIN=$(abspath $(@D)) go install github.com/goreleaser/nfpm/v2/cmd/nfpm@$(NFPM_VERSION)
