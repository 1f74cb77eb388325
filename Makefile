LINT_VERSION := v2.15.0
LINT := .bin/golangci-lint-$(LINT_VERSION)/golangci-lint

# Property tests draw from this seed; pass another to explore.
export RAPID_SEED ?= 1

.PHONY: build run test lint

build:
	CGO_ENABLED=0 go build -trimpath -o .bin/ ./cmd/...

run:
	CGO_ENABLED=0 go build -trimpath -o .bin/ ./cmd/filbert
	.bin/filbert serve $(ARGS)

test:
	go test $(TESTFLAGS) ./...

lint: $(LINT)
	go vet ./...
	GOOS=darwin go vet ./...
	GOOS=windows go vet ./...
	$(LINT) run

$(LINT):
	GOBIN=$(abspath $(@D)) go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(LINT_VERSION)
